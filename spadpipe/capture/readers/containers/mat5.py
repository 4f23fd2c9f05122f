"""MATLAB files of versions 5 to 7.

SciPy loads the data. The headers are walked here, because SciPy cannot look inside a struct or
cell without loading it, and trusts any size and depth of nesting that it finds.
"""

import dataclasses
import functools
import io
import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from spadpipe.capture.readers.containers.strided import packed_strides, strided
from spadpipe.capture.readers.limits import (
    MAX_LOADED_BYTES,
    MAX_MAT_CELLS,
    MAX_NESTING,
    MAX_VARIABLES,
    check_limit,
)
from spadpipe.capture.readers.stored import Facts, Index, Stored, truncated

_COMPRESSED = 15
_CELL, _STRUCT, _OBJECT, _SPARSE = 1, 2, 3, 5
_NUMERIC = range(6, 16)
_COMPLEX_FLAG = 0x800
_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_MAX_HEADER_BYTES = 2**20

Route = tuple[str | None, ...]
"""The way to an array: a variable's name, then field names, and None into a 1 × 1 cell."""


def variables(path: Path) -> Iterator[Stored]:
    size = path.stat().st_size
    with path.open("rb") as file:
        order = "<" if file.read(128)[-2:] == b"IM" else ">"
        while (start := file.tell()) < size:
            kind, length = struct.unpack(f"{order}II", file.read(8).ljust(8, b"\0"))
            if start + 8 + length > size:
                raise truncated(path, needed=start + 8 + length)
            if kind == _COMPRESSED:
                stream: IO[bytes] = io.BufferedReader(_Inflating(file))
            else:
                stream = file
                file.seek(start)
            yield from _Walker(path, stream, order, plain=stream is file).matrix(())
            file.seek(start + 8 + length)


class _Inflating(io.RawIOBase):
    """The zlib stream that starts at a file's position."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._zlib = zlib.decompressobj()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = b""
        while not data and not self._zlib.eof:
            packed = self._zlib.unconsumed_tail or self._file.read(2**16)
            data = self._zlib.decompress(packed, len(buffer))
            if not packed:
                break
        buffer[: len(data)] = data
        return len(data)


@dataclasses.dataclass
class _Walker:
    """Reads the headers of one variable, only forwards."""

    path: Path
    stream: IO[bytes]
    order: str
    plain: bool
    position: int = 0

    def matrix(self, route: Route, *, listed: bool = True) -> Iterator[Stored]:
        """The arrays in the next element. Those in a cell array are checked, but not `listed`."""
        check_limit(len(route), MAX_NESTING, what="levels of nesting", where=self.path)
        _, length = struct.unpack(f"{self.order}II", self._take(8))
        end = self.position + length
        if length:
            flags = struct.unpack(f"{self.order}4I", self._take(16))[2]
            if flags & 0xFF in (_CELL, _STRUCT, _OBJECT) or (listed and flags & 0xFF < 16):
                yield from self._contents(route, flags, listed=listed)
        while route and self.position < end:
            self._take(min(end - self.position, 2**20))

    def _contents(self, route: Route, flags: int, *, listed: bool) -> Iterator[Stored]:
        shape = tuple(np.frombuffer(self._element(), f"{self.order}u4").tolist())
        name = self._element().decode("latin-1")
        route = route or (name,)
        kind, size = flags & 0xFF, math.prod(shape)
        if kind in (_CELL, _STRUCT, _OBJECT):
            check_limit(size, MAX_MAT_CELLS, what="cells", where=self.path)
            steps = [None] if kind == _CELL else self._field_names(is_object=kind == _OBJECT)
            for step in steps * min(size, 1):
                for _ in range(size):
                    yield from self.matrix((*route, step), listed=listed and size == 1)
            if kind == _CELL and listed and size > 1:
                yield self._loaded_whole(route, shape, np.dtype(object), "cells")
        elif flags & _COMPLEX_FLAG or not route[0]:
            return
        elif kind == _SPARSE:
            check_limit(8 * shape[1], MAX_LOADED_BYTES, what="bytes of index", where=self.path)
            yield self._loaded_whole(route, shape, np.dtype(float), "sparse")
        elif kind in _NUMERIC:
            yield self._numeric(route, shape)

    def _numeric(self, route: Route, shape: tuple[int, ...]) -> Stored:
        tag, _ = struct.unpack(f"{self.order}II", self._take(8))
        dtype = np.dtype(self.order + _TYPES[tag & 0xFFFF])
        whole = self._loaded_whole(route, shape, dtype, "array")
        if not self.plain or tag >> 16:
            return whole
        strides = packed_strides(shape, dtype.itemsize, fortran=True)
        offset = self.stream.tell()
        in_place = strided(self.path, whole.name, shape, dtype, offset=offset, strides=strides)
        return in_place.saying(matlab=True)

    def _loaded_whole(self, route: Route, shape: tuple[int, ...], dtype: Any, kind: Any) -> Stored:
        name = ".".join(step for step in route if step)
        load = functools.partial(_read, self.path, route)
        return Stored(self.path, name, shape, dtype, load, kind=kind, facts=Facts(matlab=True))

    def _field_names(self, *, is_object: bool) -> list[Any]:
        if is_object:
            self._element()
        (width,) = struct.unpack(f"{self.order}I", self._element())
        names = self._element()
        check_limit(len(names) // max(width, 1), MAX_VARIABLES, what="fields", where=self.path)
        return [
            names[start : start + width].split(b"\0")[0].decode("latin-1")
            for start in range(0, len(names), max(width, 1))
        ]

    def _element(self) -> bytes:
        head = self._take(8)
        tag, length = struct.unpack(f"{self.order}II", head)
        if tag >> 16:  # Up to four bytes fit into the tag itself.
            return head[4 : 4 + (tag >> 16)]
        check_limit(length, _MAX_HEADER_BYTES, what="bytes in a header", where=self.path)
        return self._take(length + -length % 8)[:length]

    def _take(self, count: int) -> bytes:
        data = self.stream.read(count)
        if len(data) < count:
            raise EOFError("a variable ends early")
        self.position += count
        return data


def _read(path: Path, route: Route, index: Index) -> Any:
    import scipy.io  # Slow to load, and not needed for headers.
    import scipy.sparse

    value = scipy.io.loadmat(path, variable_names=[route[0]], spmatrix=False)[route[0]]
    for step in route[1:]:
        value = value.flat[0] if step is None else value.flat[0][step]
    return scipy.sparse.csc_array(value) if scipy.sparse.issparse(value) else value[index]
