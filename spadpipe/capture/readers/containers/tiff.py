"""TIFF files of one page or many."""

import contextlib
import functools
import logging
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from spadpipe.capture.readers.containers.strided import packed_strides, strided
from spadpipe.capture.readers.stored import Index, Stored, is_numeric, truncated


def _opened(path: Path) -> Any:
    # What tifffile would only log, such as an absent file of a series, becomes an error here.
    logging.getLogger("tifffile").setLevel(logging.CRITICAL)
    return tifffile.TiffFile(path)


def variables(path: Path) -> Iterator[Stored]:
    with _opened(path) as file:
        _check_complete(path, file)
        series: list[Any] = file.series
        if (
            len(series) > 1
            and len({(each.shape, each.dtype, len(each)) for each in series}) == 1
            and not file.is_ome
        ):
            # Appending frame by frame makes each a series of its own.
            first, count = series[0], len(series)
            load = functools.partial(_read_series, path)
            yield Stored(path, "", (count, *first.shape), first.dtype, load, (1, *first.shape))
            return
        for number, each in enumerate(series):
            if is_numeric(each.dtype):
                stored = _series(path, f"series{number}" if len(series) > 1 else "", file, number)
                # tifffile calls any last two axes Y and X, unless the writer named them.
                said = (file.shaped_metadata or [{}] * len(series))[number].get("axes", "")
                yield stored.saying(axes=tuple(said)) if len(said) == len(each.shape) else stored


def _series(path: Path, name: str, file: Any, number: int) -> Stored:
    """One whose first axis runs over pages is read by the page, and any other whole."""
    series = file.series[number]
    shape, dtype = series.shape, series.dtype
    if series.dataoffset is not None and not series.is_multifile:
        dtype = dtype.newbyteorder(file.byteorder)
        strides = packed_strides(shape, dtype.itemsize, fortran=False)
        return strided(path, name, shape, dtype, offset=series.dataoffset, strides=strides)
    by_page, pages = len(shape) > 2 and len(series) == shape[0], list(series)
    load = functools.partial(_read, path, number, shape, by_page)
    problem = "is one series over several files, of which some are absent. Put them all beside it."
    stored = Stored(
        path,
        name,
        shape,
        dtype,
        load,
        (1, *shape[1:]) if by_page else None,
        problem=problem if any(page is None for page in pages) else None,
    )
    files = {Path(page.parent.filehandle.path).resolve() for page in pages if page is not None}
    return stored.saying(sources=tuple(sorted(files - {path.resolve()})))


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


def _read(path: Path, number: int, shape: tuple[int, ...], by_page: bool, index: Index) -> Any:
    with _opened(path) as file, contextlib.ExitStack() as others:
        if file.series[number].is_multifile:
            # tifffile closes the series' other files once it has read their headers.
            for handle in {page.parent.filehandle for page in file.series[number]} - {
                file.filehandle
            }:
                handle.open()
                others.callback(handle.close)
        if not by_page:
            return file.asarray(series=number, maxworkers=1).reshape(shape)[index]
        pages = range(index[0].start, index[0].stop)
        images = (file.asarray(key=page, series=number, maxworkers=1) for page in pages)
        return np.stack([image.reshape(shape[1:])[index[1:]].copy() for image in images])


def _read_series(path: Path, index: Index) -> Any:
    with _opened(path) as file:
        return np.stack(
            [each.asarray(maxworkers=1)[index[1:]].copy() for each in file.series[index[0]]]
        )
