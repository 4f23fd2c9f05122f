"""NumPy's NPZ archives."""

import functools
import struct
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from spadpipe.capture.readers.containers.npy import pickled, read_header
from spadpipe.capture.readers.containers.records import numeric_parts
from spadpipe.capture.readers.containers.strided import packed_strides, strided
from spadpipe.capture.readers.stored import Index, Stored

_LOCAL_HEADER = struct.Struct("<26xHH")


def variables(path: Path) -> Iterator[Stored]:
    with zipfile.ZipFile(path) as archive:
        members = [each for each in archive.infolist() if each.filename.endswith(".npy")]
        found = [_described(path, archive, member) for member in members]
    if found and all(stored.dtype.hasobject for stored in found):
        raise pickled(path)
    return (part for each in found if not each.dtype.hasobject for part in numeric_parts(each))


def _described(path: Path, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Stored:
    name = member.filename.removesuffix(".npy")
    with archive.open(member) as file:
        shape, fortran, dtype = read_header(file)
        header_bytes = file.tell()
    if member.compress_type != zipfile.ZIP_STORED or dtype.hasobject:
        return Stored(path, name, shape, dtype, functools.partial(_read, path, name))
    with path.open("rb") as raw:
        raw.seek(member.header_offset)
        name_and_extra = sum(_LOCAL_HEADER.unpack(raw.read(_LOCAL_HEADER.size)))
        offset = raw.tell() + name_and_extra + header_bytes
    strides = packed_strides(shape, dtype.itemsize, fortran=fortran)
    return strided(path, name, shape, dtype, offset=offset, strides=strides)


def _read(path: Path, name: str, index: Index) -> Any:
    with np.load(path, allow_pickle=False) as archive:
        return archive[name][index]
