"""NumPy's NPY files."""

from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from spadpipe.capture.readers.containers.records import numeric_parts
from spadpipe.capture.readers.containers.strided import packed_strides, strided
from spadpipe.capture.readers.stored import Stored
from spadpipe.errors import SpadpipeError


def read_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """The shape, whether the order is Fortran's, and the type."""
    if np.lib.format.read_magic(file) == (1, 0):
        return np.lib.format.read_array_header_1_0(file)
    return np.lib.format.read_array_header_2_0(file)


def pickled(path: Path) -> SpadpipeError:
    return SpadpipeError(
        f"{path}: holds pickled Python objects, which could run code and are never loaded. "
        "Save plain arrays, such as the columns x, y and time."
    )


def variables(path: Path) -> Iterator[Stored]:
    with path.open("rb") as file:
        shape, fortran, dtype = read_header(file)
        offset = file.tell()
    if dtype.hasobject:
        raise pickled(path)
    strides = packed_strides(shape, dtype.itemsize, fortran=fortran)
    return numeric_parts(strided(path, "", shape, dtype, offset=offset, strides=strides))
