"""MATLAB files of version 7.3: HDF5, with each array's axes stored in reverse."""

import functools
import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from spadpipe.capture.readers.containers.hdf5 import open_file, stored_dataset
from spadpipe.capture.readers.limits import (
    MAX_LOADED_BYTES,
    MAX_MAT_CELLS,
    MAX_NESTING,
    check_limit,
)
from spadpipe.capture.readers.stored import Index, Stored, is_numeric
from spadpipe.errors import SpadpipeError


def variables(path: Path) -> Iterator[Stored]:
    with open_file(path) as file:
        for name in file:
            if not name.startswith("#"):
                for stored in _walk(path, name, file[name], depth=0):
                    yield stored.saying(matlab=True)


def _is_text(attrs: Any) -> bool:
    return bool(np.asarray(attrs.get("MATLAB_class", b"")).astype(str) == "char")


def _walk(path: Path, name: str, node: Any, *, depth: int) -> Iterator[Stored]:
    check_limit(depth, MAX_NESTING, what="levels of nesting", where=path)
    attrs = node.attrs
    if _is_text(attrs) or attrs.get("MATLAB_empty") or "MATLAB_object_decode" in attrs:
        return
    if "MATLAB_sparse" in attrs:
        size = sum(part.nbytes for part in node.values())
        check_limit(size, MAX_LOADED_BYTES, what="bytes to read in one piece", where=path)
        shape = (int(attrs["MATLAB_sparse"]), len(node["jc"]) - 1)
        load = functools.partial(_read_sparse, path, node.name, shape)
        yield Stored(path, name, shape, np.dtype(float), load, kind="sparse")
    elif isinstance(node, h5py.Group):
        for field in node:
            yield from _walk(path, f"{name}.{field}", node[field], depth=depth + 1)
    elif node.dtype == h5py.ref_dtype and node.size == 1:
        yield from _walk(path, name, node.file[node[()].item()], depth=depth + 1)
    elif node.dtype == h5py.ref_dtype:
        check_limit(math.prod(node.shape), MAX_MAT_CELLS, what="cells", where=path)
        load = functools.partial(_read_cells, path, node.name)
        yield Stored(path, name, node.shape[::-1], np.dtype(object), load, kind="cells")
    elif is_numeric(node.dtype):
        stored = stored_dataset(path, name, node, key=node.name)
        load = functools.partial(_read_transposed, stored.load)
        yield Stored(path, name, stored.shape[::-1], stored.dtype, load, stored.block[::-1])


def _read_transposed(load: Callable[[Index], Any], index: Index) -> Any:
    return load(index[::-1]).T


def _read_sparse(path: Path, name: str, shape: tuple[int, int], _: Index) -> Any:
    import scipy.sparse  # Slow to load, and not needed for headers.

    with open_file(path) as file:
        node = file[name]
        if "data" not in node:
            return scipy.sparse.csc_array(shape)
        data, rows, starts = (node[part][()].ravel() for part in ("data", "ir", "jc"))
    matrix = scipy.sparse.csc_array((data, rows.astype(np.int64), starts.astype(np.int64)), shape)
    matrix.check_format(full_check=True)
    return matrix


def _read_cells(path: Path, name: str, index: Index) -> Any:
    """Each cell is a dataset of its own; h5py's low-level calls read them three times faster."""
    with open_file(path) as file:
        references = file[name][index[::-1]].T
        cells = np.empty(references.shape, object)
        file_id, size = file.id, 0
        for position, reference in np.ndenumerate(references):
            cell = h5py.h5r.dereference(reference, file_id)
            if not isinstance(cell, h5py.h5d.DatasetID) or not is_numeric(cell.dtype):
                raise SpadpipeError(f"{path}: a cell of '{name}' holds no numbers. Save stamps.")
            # What an empty cell stores is its size, which would pass for stamps.
            if h5py.h5a.exists(cell, b"MATLAB_empty"):
                continue
            # Text is stored as 16-bit codes, which would pass for stamps too.
            if cell.dtype == np.uint16 and _is_text(h5py.Dataset(cell).attrs):
                raise SpadpipeError(f"{path}: a cell of '{name}' holds text. Save stamps.")
            shape = cell.shape
            size += 8 * math.prod(shape)
            check_limit(size, MAX_LOADED_BYTES, what="bytes in cells", where=path)
            cells[position] = stamps = np.empty(shape)
            cell.read(h5py.h5s.ALL, h5py.h5s.ALL, stamps, h5py.h5t.NATIVE_DOUBLE)
        return cells
