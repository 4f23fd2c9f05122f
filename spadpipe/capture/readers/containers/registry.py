"""Telling which container a file is, and choosing a variable in it."""

import difflib
import importlib
import itertools
import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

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
_SIGNED = (
    Container("MAT v7.3", "mat73", (".mat",), rb"MATLAB 7\.3.{502}" + _HDF5),
    Container("MAT v5", "mat5", (".mat",), rb"MATLAB.{118}(\x00\x01IM|\x01\x00MI)"),
    Container(
        "HDF5",
        "hdf5",
        (".h5", ".hdf5", ".hdf", ".he5", ".nc", ".nc4"),
        rb"(.{512}|.{1024}|.{2048})?" + _HDF5,
    ),
    Container("netCDF 3", "netcdf3", (".nc", ".cdf"), rb"CDF[\x01\x02]"),
    Container("NPY", "npy", (".npy",), rb"\x93NUMPY"),
    Container("NPZ", "npz", (".npz",), rb"PK(\x03\x04|\x05\x06)"),
    Container("TIFF", "tiff", (".tif", ".tiff", ".btf"), rb"II[*+]\x00|MM\x00[*+]"),
    Container("PNG", "png", (".png",), rb"\x89PNG\r\n\x1a\n"),
    Container("PTU", "ptu", (".ptu",), rb"PQTTTR"),
)


def container_of(path: Path) -> Container:
    """The format of a file. Its first bytes and its name must not disagree."""
    if path.is_dir():
        return _ZARR
    with reading(path), path.open("rb") as file:
        head = file.read(4096)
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
    if named:
        raise SpadpipeError(
            f"{path}: is named like {titles}, but does not begin like it: it is truncated or in "
            "another format. Copy or save it again."
        )
    raise SpadpipeError(
        f"{path}: is in no format that describes itself. For raw binary give `shape`, `axes` and "
        "`raw`, such as `raw: {dtype: uint16, words_before: 32}`; name a text table *.csv."
    )


def variables_in(path: Path) -> dict[str, Stored]:
    """The numeric variables of a file by name, from its headers."""
    module = importlib.import_module(f"{__package__}.{container_of(path).module}")
    with reading(path):
        found = list(itertools.islice(module.variables(path), MAX_VARIABLES + 1))
    check_limit(len(found), MAX_VARIABLES, what="variables or more", where=path)
    if not found:
        raise SpadpipeError(f"{path}: holds no array of real numbers. Check that it is the file.")
    return {stored.name: stored for stored in found}


def listing(variables: Mapping[str, Stored]) -> str:
    """The variables for a message, with their shapes."""
    shown = [f"{name or 'one array'} ({stored.summary})" for name, stored in variables.items()]
    return ", ".join(shown[:20]) + (f" and {len(shown) - 20} more" if len(shown) > 20 else "")


def choose(variables: Mapping[str, Stored], name: str | None, *, min_axes: int) -> Stored:
    """The variable called `name`, or else the only one with `min_axes` axes longer than 1."""
    first = next(iter(variables.values()))
    if name is None:
        fitting = [
            stored
            for stored in variables.values()
            if sum(length > 1 for length in stored.shape) >= min_axes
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
