"""Arrays that lie uncompressed in a file, as in NPY, raw binary and much of MAT and HDF5."""

import functools
import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spadpipe.capture.readers.stored import Index, Stored, truncated

# Mapped pages count as resident memory, so a scattered read maps this much at a time.
_MAPPED_BYTES = 16 * 2**20
_CACHE_LINE = 64
_SHORTEST_READ = 1024


def packed_strides(shape: tuple[int, ...], itemsize: int, *, fortran: bool) -> tuple[int, ...]:
    return tuple(
        itemsize * math.prod(shape[:axis] if fortran else shape[axis + 1 :])
        for axis in range(len(shape))
    )


def strided(
    path: Path,
    name: str,
    shape: tuple[int, ...],
    dtype: np.dtype[Any],
    *,
    offset: int,
    strides: tuple[int, ...],
) -> Stored:
    """The array that starts `offset` bytes into a file."""
    end = offset + _extent(shape, strides, dtype)
    if all(shape) and path.stat().st_size < end:
        raise truncated(path, needed=end)
    grain = tuple(
        max(1, min(length, _CACHE_LINE // max(stride, 1)))
        for length, stride in zip(shape, strides, strict=True)
    )
    load = functools.partial(_read, path, dtype, offset, strides)
    return Stored(path, name, shape, dtype, load, grain)


def _extent(shape: tuple[int, ...], strides: tuple[int, ...], dtype: np.dtype[Any]) -> int:
    return dtype.itemsize + sum((n - 1) * step for n, step in zip(shape, strides, strict=True))


def _read(
    path: Path, dtype: np.dtype[Any], offset: int, strides: tuple[int, ...], index: Index
) -> NDArray[Any]:
    shape = tuple(part.stop - part.start for part in index)
    if not all(shape):
        return np.empty(shape, dtype)
    offset += sum(part.start * stride for part, stride in zip(index, strides, strict=True))
    if _extent(shape, strides, dtype) <= max(_MAPPED_BYTES, math.prod(shape) * dtype.itemsize):
        return _mapped(path, dtype, offset, shape, strides)
    slowest_first = np.argsort(strides, kind="stable")[::-1]
    strides = tuple(strides[axis] for axis in slowest_first)
    block = np.empty([shape[axis] for axis in slowest_first], dtype)
    is_packed = strides[1:] == block.strides[1:]
    if is_packed and _SHORTEST_READ <= block.strides[0] <= min(strides[0] / 4, _MAPPED_BYTES):
        _read_slices(path, offset, strides[0], block)
        return block.transpose(np.argsort(slowest_first))
    step = max(1, _MAPPED_BYTES // strides[0])
    for start in range(0, len(block), step):
        part = block[start : start + step]
        part[...] = _mapped(path, dtype, offset + start * strides[0], part.shape, strides)
    return block.transpose(np.argsort(slowest_first))


def _read_slices(path: Path, offset: int, stride: int, block: NDArray[Any]) -> None:
    """For a small part of each frame. Mapping would also map all the pages between those."""
    target, size = memoryview(block.reshape(-1).view(np.uint8).data), block.strides[0]
    with path.open("rb", buffering=0) as file:
        for index in range(len(block)):
            file.seek(offset + index * stride)
            if file.readinto(target[index * size : (index + 1) * size]) != size:
                raise truncated(path, needed=offset + index * stride + size)


def _mapped(
    path: Path, dtype: np.dtype[Any], offset: int, shape: tuple[int, ...], strides: tuple[int, ...]
) -> NDArray[Any]:
    pages = np.memmap(path, mode="r", offset=offset, shape=_extent(shape, strides, dtype))
    return np.ndarray(shape, dtype, buffer=pages, strides=strides)
