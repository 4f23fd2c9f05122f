"""Whether a member of a cluster has our code and sees our files.

Both matter for the numbers: other code computes other things, and Zarr reads a chunk that it
cannot see as one full of zeros.
"""

import tempfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from spadpipe.source import package_checksum
from spadpipe.version import __version__

_INSTALL = "Install the same spadpipe there as here, and restart it."
_SHARE = "Workers need the results folder and the input files under the same paths as here."


def code_probe() -> Callable[[], str | None]:
    """A function that says what is wrong with the spadpipe of the process that calls it.

    It is a closure so that it travels by value, also to a process without spadpipe.
    """
    version, checksum = __version__, package_checksum()

    def probe() -> str | None:
        try:
            import spadpipe
            from spadpipe.source import package_checksum as theirs
        except ImportError as error:
            return f"cannot import spadpipe ({error}). {_INSTALL}"
        if spadpipe.__version__ != version:
            return f"has spadpipe {spadpipe.__version__}, and this is {version}. {_INSTALL}"
        if theirs() != checksum:
            return f"has spadpipe {version} with other source code. {_INSTALL}"
        return None

    return probe


def file_identities(paths: Sequence[Path]) -> dict[Path, tuple[int, int] | None]:
    """Enough about each file to tell it from another of the same name on another machine."""
    return {
        path: None if path.is_dir() else (path.stat().st_size, int(path.stat().st_mtime))
        for path in paths
    }


def file_problem(expected: Mapping[Path, tuple[int, int] | None], token: Path) -> str | None:
    """What is wrong with this process's view of the files. `token` is new, in a folder to write."""
    if not token.exists():
        return f"cannot see {token.parent}. {_SHARE}"
    for path, known in expected.items():
        if not path.exists():
            return f"cannot see {path}. {_SHARE}"
        if file_identities([path])[path] != known:
            return f"sees another file at {path}. {_SHARE}"
    try:
        tempfile.TemporaryFile(dir=token.parent).close()
    except OSError as error:
        return f"cannot write in {token.parent} ({error.strerror}). {_SHARE}"
    return None
