"""HDF5 files, with any of the common compression filters, and netCDF 4, which is built on them."""

import contextlib
import dataclasses
import functools
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import hdf5plugin  # noqa: F401  Importing it registers LZ4, Blosc, Zstandard and others.
import numpy as np

from spadpipe.capture.readers.containers.conventions import coordinate_of, described
from spadpipe.capture.readers.containers.records import numeric_parts
from spadpipe.capture.readers.containers.strided import packed_strides, strided
from spadpipe.capture.readers.limits import MAX_NESTING, MAX_VARIABLES, check_limit
from spadpipe.capture.readers.stored import Index, Stored, is_numeric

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
        yield from _walk(path, file, "", [file], itertools.count(1))


def _walk(
    path: Path, group: h5py.Group, prefix: str, around: list[h5py.Group], count: Iterator[int]
) -> Iterator[Stored]:
    """Links are followed, but not back into a group `around` this one."""
    check_limit(len(around) - 1, MAX_NESTING, what="levels of nesting", where=path)
    for key in group:
        check_limit(next(count), MAX_VARIABLES, what="variables or more", where=path)
        name, link = prefix + key, group.get(key, getlink=True)
        try:
            node = group.get(key)
        except (OSError, RuntimeError):
            node = None
        if node is None and isinstance(link, h5py.ExternalLink):
            problem = f"is a link into {link.filename}, which is absent. Put that file beside it."
            yield Stored(path, name, (), np.dtype(float), np.asarray, problem=problem)
        elif isinstance(node, h5py.Group) and node not in around:
            yield from _walk(path, node, f"{name}/", [node, *around], count)
        elif isinstance(node, h5py.Dataset) and node.shape is not None:
            yield from _parts(path, name, node, around)


def _parts(
    path: Path, name: str, dataset: h5py.Dataset, around: list[h5py.Group]
) -> Iterator[Stored]:
    attrs = _attributes(dataset)
    if np.asarray(attrs.get("NAME", b"")).tobytes().startswith(_BARE_DIMENSION):
        return
    outer = [_attributes(group) for group in around]
    # Photon-HDF5 keeps the unit of `nanotimes` in a group beside them.
    if isinstance(
        unit := around[0].get(f"{name.rpartition('/')[2]}_specs/tcspc_unit"), h5py.Dataset
    ):
        outer.insert(0, {"tcspc_unit": unit[()]})
    stored = described(
        _with_axes(stored_dataset(path, name, dataset, key=name), dataset), attrs, *outer
    )
    element = h5py.check_vlen_dtype(dataset.dtype)
    if isinstance(element, np.dtype) and is_numeric(element):
        yield dataclasses.replace(stored, kind="cells", grain=None)
    else:
        yield from numeric_parts(stored)


def _attributes(node: Any) -> dict[str, Any]:
    """Those that h5py can read, and that hold a value."""
    attrs = {}
    for key in node.attrs:
        with contextlib.suppress(OSError, TypeError):
            attrs[key] = node.attrs[key]
    return {key: value for key, value in attrs.items() if not isinstance(value, h5py.Empty)}


def stored_dataset(path: Path, name: str, dataset: h5py.Dataset, *, key: str) -> Stored:
    """A dataset with its axes as h5py shows them, and the other files that it draws on.

    `key` leads to it from the top of the file, through any links.
    """
    home = Path(dataset.file.filename)
    sources, problem = _sources(dataset, depth=0)
    shape, dtype = dataset.shape, dataset.dtype
    # HDF5 is slow at scattered reads, so plain bytes are mapped instead.
    plain = is_numeric(dtype) and dataset.id.get_type() == h5py.h5t.py_create(dtype)
    if plain and dataset.id.get_storage_size() and (offset := dataset.id.get_offset()):
        strides = packed_strides(shape, dtype.itemsize, fortran=False)
        stored = strided(home, name, shape, dtype, offset=offset, strides=strides)
    else:
        load = functools.partial(_read, path, key)
        stored = Stored(path, name, shape, dtype, load, dataset.chunks or (1,) * len(shape))
    stored = dataclasses.replace(stored, path=path, problem=problem)
    return stored.saying(sources=tuple(sorted({home, *sources} - {path})))


def _sources(dataset: h5py.Dataset, *, depth: int) -> tuple[set[Path], str | None]:
    """The files behind a virtual or an external dataset. HDF5 would fill in for an absent one."""
    home = Path(dataset.file.filename)
    check_limit(depth, MAX_NESTING, what="levels of virtual datasets", where=home)
    files = {home.parent / name for name, *_ in dataset.external or ()}
    wanted = (
        {(each.file_name, each.dset_name) for each in dataset.virtual_sources()}
        if dataset.is_virtual
        else set()
    )
    for file_name, name in sorted(wanted):
        source = home if file_name == "." else home.parent / file_name
        # Like HDF5, look beside the file for a source that has moved with it.
        source = source if source.is_file() else home.parent / source.name
        with open_file(source) if source.is_file() else contextlib.nullcontext({}) as file:
            if not isinstance(inner := file.get(name), h5py.Dataset):
                return (
                    files,
                    f"is made of '{name}' in {file_name}, which is absent. Put that file beside "
                    "it.",
                )
            more, problem = _sources(inner, depth=depth + 1)
            files |= {source, Path(inner.file.filename), *more}
        if problem:
            return files, problem
    return files, None


def _with_axes(stored: Stored, dataset: h5py.Dataset) -> Stored:
    if dataset.is_scale:
        return stored.saying(axes=(dataset.name.rpartition("/")[2],))
    names, coordinates = [], []
    for dim in dataset.dims:
        scale = dim[0] if len(dim) else None
        names.append(dim.label if scale is None else scale.name.rpartition("/")[2])
        has_labels = scale is not None and scale.id.get_storage_size()
        coordinates.append(
            coordinate_of(scale[()], _attributes(scale), names[-1])
            if scale is not None and has_labels
            else None
        )
    return (
        stored.saying(axes=tuple(names), coordinates=tuple(coordinates)) if any(names) else stored
    )


def _read(path: Path, name: str, index: Index) -> Any:
    with open_file(path) as file:
        return file[name][index]
