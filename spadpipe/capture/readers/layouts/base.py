"""What ingest asks of a layout."""

import abc
from collections.abc import Iterable, Sequence
from typing import Any

from numpy.typing import NDArray

from spadpipe.capture.readers.limits import MAX_PIXELS, check_limit
from spadpipe.capture.readers.stored import Stored
from spadpipe.capture.readers.tally import Tally
from spadpipe.capture.readers.time_axis import time_axis
from spadpipe.config.capture import CaptureOptions
from spadpipe.errors import SpadpipeError


class Layout(abc.ABC):
    """Photons that can be read in parts and counted in bands of rows. It holds no data itself."""

    title: str
    max_rereads = 4
    """Reading a chunk for each of so many bands costs as much as passing it through a file."""

    def __init__(
        self, files: Sequence[Stored], options: CaptureOptions, sensor: tuple[int, int]
    ) -> None:
        self.first = first = files[0]
        self.time_axis = time_axis(files, options)
        self.options = options
        self.sensor = sensor
        self.bins = options.bins
        self.frames = options.frames
        self.warnings = list(self.time_axis.warnings)
        if not all(sensor):
            raise self.error(f"is empty ({first.summary}). Choose another file or `variable`.")
        check_limit(sensor[0] * sensor[1], MAX_PIXELS, what="pixels", where=first)
        if options.shape not in (None, sensor):
            raise self.error(
                f"has {sensor[0]} rows and {sensor[1]} columns, but `shape` is "
                f"{list(options.shape or ())}. Correct `axes` or `shape`."
            )
        self.rows = self.within(options.region.y, sensor[0], key="region.y", what="rows")
        self.columns = self.within(options.region.x, sensor[1], key="region.x", what="columns")

    def error(self, message: str) -> SpadpipeError:
        return SpadpipeError(f"{self.first}: {message}")

    def within(self, span: tuple[int, int] | None, length: int, *, key: str, what: str) -> range:
        if span is not None and span[1] > length:
            raise self.error(f"has {length} {what}, but `{key}` stops at {span[1]}. Lower it.")
        return range(*span or (length,))

    def fix_bins(self, bins: int) -> None:
        if self.options.bins not in (None, bins):
            raise self.error(
                f"has {bins} bins, but `bins` is {self.options.bins}. Correct `axes` or `bins`."
            )
        self.bins = bins

    def refuse_frame_range(self) -> None:
        if self.options.frame_range is not None:
            raise self.error(f"has no frames as a {self.title}. Remove `frame_range`.")

    @property
    def rows_read_together(self) -> int:
        """Reading one row costs as much as reading this many."""
        return self.sensor[0]

    @abc.abstractmethod
    def rows_per_band(self, budget: int, *, at_once: bool) -> int:
        """How many rows `budget` bytes can count, from parts that come in turn or `at_once`."""

    @abc.abstractmethod
    def parts(self, rows: range, budget: int) -> Sequence[Any]:
        """Descriptions of the reads, of about `budget` bytes each, that cover the rows."""

    @abc.abstractmethod
    def read(self, part: Any, rows: range) -> NDArray[Any]:
        """One part. Those of the same rows can be joined along their first axis."""

    @abc.abstractmethod
    def cut(self, piece: NDArray[Any], rows: range, bands: Sequence[range]) -> list[NDArray[Any]]:
        """What `read` would have given for each band, from what it gave for all their `rows`."""

    @abc.abstractmethod
    def tally(self, pieces: Iterable[NDArray[Any]], rows: range) -> Tally:
        """The band's photons by the file's own codes, pixels in row-major order."""


def check_alike(files: Sequence[Stored]) -> None:
    for stored in files:
        if (stored.shape, stored.kind) != (files[0].shape, files[0].kind):
            raise unlike(stored, files[0])


def unlike(stored: Stored, first: Stored) -> SpadpipeError:
    return SpadpipeError(
        f"{stored}: is {stored.summary}, but {first.path.name} is {first.summary}. "
        "List only the files of one capture."
    )


def misfit(stored: Stored, axes: Sequence[str]) -> SpadpipeError:
    advice = {"cells": "A cell array has [y, x].", "sparse": "Write [bin, pixel] and `shape`."}
    return SpadpipeError(
        f"{stored}: is {stored.summary}, which does not fit `axes` [{', '.join(axes)}]. "
        + advice.get(stored.kind, "Name each of its axes; `spadpipe inspect` proposes how.")
    )


def as_slice(span: range) -> slice:
    return slice(span.start, span.stop)


def split(span: range, step: int) -> list[range]:
    """Consecutive ranges that end at multiples of `step`, where a file's chunks end."""
    starts = range(span.start - span.start % step, span.stop, step)
    return [range(max(start, span.start), min(start + step, span.stop)) for start in starts]
