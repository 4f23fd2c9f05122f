"""Telling which container a file is, and choosing a variable in it."""

import difflib
import importlib
import itertools
import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import IO, NamedTuple

from spadpipe.capture.readers.containers.conventions import bin_width_in, names_a_bin_width
from spadpipe.capture.readers.labels import split_unit
from spadpipe.capture.readers.limits import MAX_VARIABLES, check_limit
from spadpipe.capture.readers.stored import Stored, reading
from spadpipe.errors import SpadpipeError


class Container(NamedTuple):
    """A file format. Its module is imported on use, because each loads a library of its own."""

    title: str
    module: str
    suffixes: tuple[str, ...]
    signature: bytes | None
    """A regular expression for the first bytes of the file."""


_HDF5 = rb"\x89HDF\r\n\x1a\n"
_ZARR = Container("Zarr", "zarr_store", (".zarr",), None)
_TEXT = Container("CSV", "csv_table", (".csv", ".tsv", ".txt"), None)
# It has no signature, only a small number for its type, so it also needs its name.
_MAT4 = Container(
    "MAT v4",
    "mat4",
    (".mat",),
    rb"([\x00-\x34]\x00{3}|\x00\x00[\x03\x04].).{8}[\x00\x01]\x00\x00[\x00\x01]",
)
_SIGNED = (
    Container("MAT v7.3", "mat73", (".mat",), rb"MATLAB.{506}" + _HDF5),
    Container("MAT v5", "mat5", (".mat",), rb"MATLAB.{118}(\x00\x01IM|\x01\x00MI)"),
    Container(
        "HDF5",
        "hdf5",
        (".h5", ".hdf5", ".hdf", ".he5", ".nc", ".nc4"),
        _HDF5,
    ),
    Container("netCDF 3", "netcdf3", (".nc", ".cdf"), rb"CDF[\x01\x02]"),
    Container("NPY", "npy", (".npy",), rb"\x93NUMPY"),
    Container("NPZ", "npz", (".npz",), rb"PK(\x03\x04|\x05\x06)"),
    Container("TIFF", "tiff", (".tif", ".tiff", ".btf"), rb"II[*+]\x00|MM\x00[*+]"),
    Container("PNG", "png", (".png",), rb"\x89PNG\r\n\x1a\n"),
    Container("PTU", "ptu", (".ptu",), rb"PQTTTR"),
    Container("PFM", "pfm", (".pfm",), rb"P[fF]\s+\d+\s+\d+\s"),
    Container("OpenEXR", "exr", (".exr",), rb"\x76\x2f\x31\x01"),
)


def container_of(path: Path) -> Container:
    """The format of a file. Its first bytes and its name must not disagree."""
    if path.is_dir():
        return _ZARR
    with reading(path), path.open("rb") as file:
        head = file.read(4096)
        if not any(re.match(each.signature or b"", head, re.S) for each in _SIGNED):
            head = _past_user_block(file) or head
    if not head:
        raise SpadpipeError(f"{path}: is empty. Copy or save it again.")
    named = [each for each in (*_SIGNED, _TEXT) if path.suffix.lower() in each.suffixes]
    found = next((each for each in _SIGNED if re.match(each.signature or b"", head, re.S)), None)
    if found and (found in named or not named):
        return found
    titles = " or ".join(each.title for each in named)
    if found:
        raise SpadpipeError(
            f"{path}: is named like {titles}, but holds {found.title}. "
            f"Rename it to end in {found.suffixes[0]}."
        )
    if _TEXT in named:
        return _TEXT
    if path.suffix.lower() == ".mat" and re.match(_MAT4.signature or b"", head, re.S):
        return _MAT4
    if named:
        raise SpadpipeError(
            f"{path}: is named like {titles}, but does not begin like it: it is truncated or in "
            "another format. Copy or save it again."
        )
    raise SpadpipeError(
        f"{path}: is in no format that describes itself. Name a text table *.csv, and save a "
        "map as NPY or TIFF. For a capture in raw binary give `shape`, `axes` and `raw`, such as "
        "`raw: {dtype: uint16, words_before: 32}`."
    )


def _past_user_block(file: IO[bytes]) -> bytes | None:
    """The signature of an HDF5 file, which may begin at any power of two from 512 bytes."""
    size = file.seek(0, 2)
    for power in range(9, size.bit_length()):
        file.seek(2**power)
        if re.match(_HDF5, head := file.read(8)):
            return head
    return None


def variables_in(path: Path) -> dict[str, Stored]:
    """The numeric variables of a file by name, from its headers."""
    module = importlib.import_module(f"{__package__}.{container_of(path).module}")
    with reading(path):
        found = list(itertools.islice(module.variables(path), MAX_VARIABLES + 1))
    check_limit(len(found), MAX_VARIABLES, what="variables or more", where=path)
    if not found:
        raise SpadpipeError(f"{path}: holds no array of real numbers. Check that it is the file.")
    return completed(found)


def completed(found: Sequence[Stored]) -> dict[str, Stored]:
    """By name, with the unit that a name ends in, and a bin width that is a variable of its own."""
    widths = (
        bin_width_in(each.name.rpartition(".")[2], each.read(), each.facts.unit)
        for each in found
        if math.prod(each.shape) == 1 and names_a_bin_width(each.name.rpartition(".")[2])
    )
    width = next(filter(None, widths), None)
    return {
        each.name: each.saying(
            unit=each.facts.unit or split_unit(each.name)[1],
            seconds_per_unit=each.facts.seconds_per_unit or width,
        )
        for each in found
    }


def files_behind(path: Path) -> list[Path] | None:
    """The other files that one draws on and that exist. None if it stands alone."""
    try:
        if container_of(path).module not in ("hdf5", "tiff"):
            return None
        variables = variables_in(path).values()
    except SpadpipeError:
        return []
    if not any(each.problem or each.facts.sources for each in variables):
        return None
    return sorted({file for each in variables for file in each.facts.sources if file.is_file()})


def listing(variables: Mapping[str, Stored]) -> str:
    """The variables for a message, with their shapes."""
    shown = [f"{name or 'one array'} ({stored.summary})" for name, stored in variables.items()]
    return ", ".join(shown[:20]) + (f" and {len(shown) - 20} more" if len(shown) > 20 else "")


def choose(variables: Mapping[str, Stored], name: str | None, *, min_axes: int) -> Stored:
    """The variable called `name`, or else the only one with `min_axes` axes longer than 1."""
    chosen = _named_or_only(variables, name, min_axes)
    if chosen.problem:
        chosen.check_loadable()
    return chosen


def _named_or_only(variables: Mapping[str, Stored], name: str | None, min_axes: int) -> Stored:
    if name is None and "" in variables:
        return variables[""]
    first = next(iter(variables.values()))
    if name is None:
        fitting = [
            stored
            for stored in variables.values()
            if (stored.problem or sum(length > 1 for length in stored.shape) >= min_axes)
            and stored.facts.axes != (stored.name.rpartition("/")[2],)
        ]
        if len(variables) == 1 or len(fitting) == 1:
            return (fitting or [first])[0]
        raise SpadpipeError(
            f"{first.path}: holds several arrays. Set `variable` to one of: {listing(variables)}."
        )
    if name in variables:
        return variables[name]
    alike = [each for each in variables if _plain(each) == _plain(name)]
    if len(alike) == 1:
        return variables[alike[0]]
    if list(variables) == [""]:
        raise SpadpipeError(f"{first.path}: holds one array without a name. Remove `variable`.")
    close = difflib.get_close_matches(name, variables, n=1)
    hint = f" Did you mean '{close[0]}'?" if close else ""
    raise SpadpipeError(
        f"{first.path}: has no variable '{name}'.{hint} It holds: {listing(variables)}."
    )


def _plain(name: str) -> str:
    """A struct's field is `a.b` to MATLAB and `/a/b` to HDF5; spreadsheets change the case."""
    return name.strip("/").replace(".", "/").casefold()
