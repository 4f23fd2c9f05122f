"""Checksums of spadpipe's own code, since editing a checkout changes no version number."""

import functools
import hashlib
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from spadpipe.version import __version__

PACKAGE = Path(__file__).parent

_IMPORT = re.compile(r"^ *from spadpipe\.([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)
_LOADS_BY_NAME = re.compile(r"\b(discover|import_module)\(")


@functools.cache
def _text(file: Path) -> str:
    """Read once, so that the checksum stays that of the code which this process runs."""
    return file.read_text(encoding="utf-8")


def _files_of(module: str) -> list[Path]:
    path = PACKAGE.joinpath(*module.split("."))
    return [file for file in (path.with_suffix(".py"), path / "__init__.py") if file.is_file()]


@functools.cache
def _used_by(file: Path) -> list[Path]:
    """The files that a module imports, also inside its functions, or loads in another way."""
    text = _text(file)

    def files() -> Iterator[Path]:
        for module, names in _IMPORT.findall(text):
            yield from _files_of(module)
            if PACKAGE.joinpath(*module.split(".")).is_dir():
                for name in re.findall(r"\w+", names):
                    yield from _files_of(f"{module}.{name}")
        if _LOADS_BY_NAME.search(text) and file.parent != PACKAGE:
            yield from file.parent.glob("*.py")
        if "\nimport jinja2" in text:
            yield from file.parent.glob("templates/*.j2")

    return list(files())


def source_files(*modules: str, without: Iterable[str] = ()) -> set[Path]:
    """The files of some modules and of all that they use, but for the packages `without`.

    The search ends at `config`. Its sections import every detector and estimator for their keys,
    and a stage that reads a section does not run those.
    """
    left_out = [PACKAGE / package for package in without]
    found: set[Path] = set()
    waiting = [file for module in modules for file in _files_of(module)]
    while waiting:
        file = waiting.pop()
        if file not in found and not any(folder in file.parents for folder in left_out):
            found.add(file)
            within = file.parent if file.parent.name == "config" else PACKAGE
            waiting += [used for used in _used_by(file) if within in used.parents]
    return found


def checksum_of(files: Iterable[Path]) -> str:
    """Covers the version and the text of these files."""
    digest = hashlib.sha256(__version__.encode())
    for file in sorted(files):
        digest.update(_text(file).encode())
    return digest.hexdigest()[:16]


@functools.cache
def package_checksum() -> str:
    """Covers all of spadpipe."""
    return checksum_of(PACKAGE.rglob("*.py"))
