"""HDF5 files, with any of the common compression filters, and netCDF 4, which is built on them."""

import dataclasses
import functools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import hdf5plugin  # noqa: F401  Importing it registers LZ4, Blosc, Zstandard and others.
import numpy as np

from spadpipe.capture.readers.containers.conventions import says_simulated, unpacked
from spadpipe.capture.readers.containers.records import numeric_parts
from spadpipe.capture.readers.containers.strided import packed_strides, strided
from spadpipe.capture.readers.limits import MAX_NESTING, MAX_VARIABLES, check_limit
from spadpipe.capture.readers.stored import Facts, Index, Stored, is_numeric

_BARE_DIMENSION = b"This is a netCDF dimension but not a netCDF variable"


def open_file(path: Path) -> h5py.File:
    """A reader needs no lock, and many network file systems have none."""
    try:
        return h5py.File(path, "r", locking=False)
    except OSError as error:
        # HDF5 wants one setting in a process, and a notebook may have the file open already.
        if "locking" not in str(error):
            raise
        return h5py.File(path, "r")


def variables(path: Path) -> Iterator[Stored]:
    with open_file(path) as file:
        for name in _names(path, file):
            dataset = file[name]
            if not isinstance(dataset, h5py.Dataset) or dataset.shape is None:
                continue
            if np.asarray(dataset.attrs.get("NAME", b"")).tobytes().startswith(_BARE_DIMENSION):
                continue
            simulated = any(says_simulated(node.attrs) for node in (file, dataset.parent, dataset))
            stored = dataclasses.replace(
                stored_dataset(path, name, dataset),
                facts=Facts(axes=_dimension_names(dataset), simulated=simulated),
            )
            element = h5py.check_vlen_dtype(dataset.dtype)
            if isinstance(element, np.dtype) and is_numeric(element):
                yield dataclasses.replace(stored, kind="cells", grain=None)
            else:
                yield from numeric_parts(unpacked(stored, dataset.attrs))


def _names(path: Path, file: h5py.File) -> list[str]:
    names: list[str] = []

    def visit(name: str) -> bool | None:
        names.append(name)
        return len(names) > MAX_VARIABLES or name.count("/") > MAX_NESTING or None

    file.visit(visit)
    check_limit(len(names), MAX_VARIABLES, what="variables or more", where=path)
    depth = max((name.count("/") for name in names), default=0)
    check_limit(depth, MAX_NESTING, what="levels of nesting", where=path)
    return names


def stored_dataset(path: Path, name: str, dataset: h5py.Dataset) -> Stored:
    """A dataset with its axes as h5py shows them."""
    shape, dtype = dataset.shape, dataset.dtype
    # HDF5 is slow at scattered reads, so plain bytes are mapped instead.
    plain = is_numeric(dtype) and dataset.id.get_type() == h5py.h5t.py_create(dtype)
    if plain and dataset.id.get_storage_size() and (offset := dataset.id.get_offset()):
        strides = packed_strides(shape, dtype.itemsize, fortran=False)
        return strided(path, name, shape, dtype, offset=offset, strides=strides)
    load = functools.partial(_read, path, dataset.name)
    return Stored(path, name, shape, dtype, load, dataset.chunks or (1,) * len(shape))


def _dimension_names(dataset: h5py.Dataset) -> tuple[str, ...] | None:
    if dataset.is_scale:
        return (dataset.name.rpartition("/")[2],)
    names = [dim[0].name.rpartition("/")[2] if len(dim) else dim.label for dim in dataset.dims]
    return tuple(names) if names and all(names) else None


def _read(path: Path, name: str, index: Index) -> Any:
    with open_file(path) as file:
        return file[name][index]
