"""Zarr stores of format 2 and 3."""

import functools
import warnings
from collections import ChainMap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import xarray as xr
import zarr

from spadpipe.capture.readers.containers.conventions import Attributes, described, labelled_by
from spadpipe.capture.readers.containers.records import numeric_parts
from spadpipe.capture.readers.limits import MAX_NESTING, check_limit
from spadpipe.capture.readers.stored import Index, Stored
from spadpipe.errors import SpadpipeError


def variables(path: Path) -> Iterator[Stored]:
    try:
        root = zarr.open(path, mode="r")
    except (FileNotFoundError, zarr.errors.NodeNotFoundError):
        raise SpadpipeError(f"{path}: is a folder, but no Zarr store. Name a file in it.") from None
    return _walk(path, root, [], None)


def _walk(
    path: Path, node: Any, outer: list[Attributes], dataset: xr.Dataset | None
) -> Iterator[Stored]:
    """`dataset` holds the arrays of the node's group that have named dimensions."""
    check_limit(node.path.count("/"), MAX_NESTING, what="levels of nesting", where=path)
    if isinstance(node, zarr.Group):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Object at .* is not recognized")
            members = sorted(node.members())
            dataset = _as_dataset(path, node, [name for name, each in members if not _dims(each)])
        for _, member in members:
            yield from _walk(path, member, [dict(node.attrs), *outer], dataset)
        return
    load = functools.partial(_read, path, node.path)
    stored = Stored(path, node.path, node.shape, node.dtype, load, node.chunks)
    if dataset is not None and node.basename in dataset.variables:
        dataset = dataset.assign_attrs(ChainMap(*map(dict, outer)))
        yield from numeric_parts(labelled_by(stored, dataset.variables[node.basename], dataset))
    else:
        yield from numeric_parts(
            described(stored.saying(axes=_dims(node)), dict(node.attrs), *outer)
        )


def _dims(node: Any) -> tuple[str, ...] | None:
    dims = node.attrs.get("_ARRAY_DIMENSIONS") or getattr(node.metadata, "dimension_names", None)
    return tuple(name or "" for name in dims) if dims else None


def _as_dataset(path: Path, group: Any, unnamed: list[str]) -> xr.Dataset | None:
    """xarray knows where each format of Zarr keeps a fill value. None if it is not its kind."""
    options: dict[str, Any] = {"decode_cf": False, "consolidated": False, "chunks": None}
    try:
        return xr.open_zarr(path, group=group.path or None, drop_variables=unnamed, **options)
    except (KeyError, ValueError, TypeError):
        return None


def _read(path: Path, name: str, index: Index) -> Any:
    return zarr.open_array(path, path=name, mode="r")[index]
