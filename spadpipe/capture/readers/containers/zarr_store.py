"""Zarr stores of format 2 and 3."""

import functools
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import zarr

from spadpipe.capture.readers.containers.conventions import says_simulated, unpacked
from spadpipe.capture.readers.containers.records import numeric_parts
from spadpipe.capture.readers.limits import MAX_NESTING, check_limit
from spadpipe.capture.readers.stored import Facts, Index, Stored
from spadpipe.errors import SpadpipeError


def variables(path: Path) -> Iterator[Stored]:
    try:
        root = zarr.open(path, mode="r")
    except (FileNotFoundError, zarr.errors.NodeNotFoundError):
        raise SpadpipeError(f"{path}: is a folder, but no Zarr store. Name a file in it.") from None
    return _walk(path, root, simulated=False)


def _walk(path: Path, node: Any, *, simulated: bool) -> Iterator[Stored]:
    check_limit(node.path.count("/"), MAX_NESTING, what="levels of nesting", where=path)
    simulated = simulated or says_simulated(node.attrs)
    if isinstance(node, zarr.Group):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Object at .* is not recognized")
            members = sorted(node.members())
        for _, member in members:
            yield from _walk(path, member, simulated=simulated)
        return
    dims = node.attrs.get("_ARRAY_DIMENSIONS") or getattr(node.metadata, "dimension_names", None)
    facts = Facts(axes=tuple(dims) if dims else None, simulated=simulated)
    load = functools.partial(_read, path, node.path)
    attrs = dict(node.attrs)
    # In format 2, xarray keeps `_FillValue` as the array's own, whose default of 0 means nothing.
    if "_ARRAY_DIMENSIONS" in attrs and node.fill_value:
        attrs["_FillValue"] = node.fill_value
    stored = Stored(path, node.path, node.shape, node.dtype, load, node.chunks, facts=facts)
    yield from numeric_parts(unpacked(stored, attrs))


def _read(path: Path, name: str, index: Index) -> Any:
    return zarr.open_array(path, path=name, mode="r")[index]
