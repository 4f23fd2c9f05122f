"""TIFF files of one page or many."""

import functools
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from spadpipe.capture.readers.containers.strided import packed_strides, strided
from spadpipe.capture.readers.stored import Index, Stored, is_numeric, truncated


def variables(path: Path) -> Iterator[Stored]:
    with tifffile.TiffFile(path) as file:
        _check_complete(path, file)
        series: list[Any] = file.series
        if len(series) > 1 and len({(each.shape, each.dtype, len(each)) for each in series}) == 1:
            # Appending frame by frame makes each a series of its own.
            pages = [page.index for each in series for page in each]
            yield _paged(path, "", (len(series), *series[0].shape), series[0], pages)
            return
        for number, each in enumerate(series):
            name = f"series{number}" if len(series) > 1 else ""
            if not is_numeric(each.dtype):
                continue
            if each.dataoffset is None:
                yield _paged(path, name, each.shape, each, [page.index for page in each])
            else:
                dtype = each.dtype.newbyteorder(file.byteorder)
                strides = packed_strides(each.shape, dtype.itemsize, fortran=False)
                offset = each.dataoffset
                yield strided(path, name, each.shape, dtype, offset=offset, strides=strides)


def _check_complete(path: Path, file: Any) -> None:
    """Of a file that is cut short, tifffile gives the pages that are left."""
    first, last = file.pages[0], file.pages[len(file.pages) - 1]
    file.filehandle.seek(file.pages.next_page_offset)
    (following,) = struct.unpack(file.tiff.offsetformat, file.filehandle.read(file.tiff.offsetsize))
    ends = [following, *map(sum, zip(last.dataoffsets, last.databytecounts, strict=True))]
    if file.is_imagej and first.is_contiguous:
        ends.append(first.dataoffsets[0] + file.imagej_metadata.get("images", 1) * first.nbytes)
    if following or max(ends) > file.filehandle.size:
        raise truncated(path, needed=max(*ends, file.filehandle.size + 1))


def _paged(path: Path, name: str, shape: tuple[int, ...], series: Any, pages: list[int]) -> Stored:
    """An array whose first axis runs over pages is read by the page, and any other whole."""
    by_page = len(shape) > 2 and len(pages) == shape[0]
    load = functools.partial(_read, path, shape, np.array(pages), by_page)
    return Stored(path, name, shape, series.dtype, load, (1, *shape[1:]) if by_page else None)


def _read(path: Path, shape: tuple[int, ...], pages: Any, by_page: bool, index: Index) -> Any:
    if not by_page:
        return np.stack(list(_decoded(path, pages.tolist()))).reshape(shape)[index]
    images = _decoded(path, pages[index[0]].tolist())
    return np.stack([image.reshape(shape[1:])[index[1:]].copy() for image in images])


def _decoded(path: Path, pages: list[int]) -> Iterator[Any]:
    with tifffile.TiffFile(path) as file:
        if file.pages.first.compression != tifffile.COMPRESSION.LZW:
            yield from (file.pages[page].asarray(maxworkers=1) for page in pages)
            return
    from PIL import Image  # tifffile would need another package for LZW.

    with Image.open(path) as image:
        for page in pages:
            image.seek(page)
            yield np.asarray(image)
