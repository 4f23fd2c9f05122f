"""Scanned images, whose container decodes the histograms of chosen frames and rows."""

import itertools
from collections.abc import Sequence

import numpy as np

from spadpipe.capture.readers.layouts.base import as_slice, split, unlike
from spadpipe.capture.readers.layouts.listed import Entries, Listed
from spadpipe.capture.readers.stored import Stored
from spadpipe.config.capture import CaptureOptions
from spadpipe.errors import SpadpipeError

# Each read passes over all records, so fewer and larger ones pay. Most of the pages stay zero.
_BUDGETS_PER_READ = 4


class Scan(Listed):
    """The frames of several files follow each other."""

    title = "scanned image"

    def __init__(self, files: Sequence[Stored], options: CaptureOptions) -> None:
        first = files[0]
        if [axis for axis in options.axes or "yx" if axis in ("y", "x")] != ["y", "x"]:
            raise SpadpipeError(f"{first}: names its own axes. Remove `axes`.")
        for stored in files:
            if stored.kind != first.kind or stored.shape[1:3] != first.shape[1:3]:
                raise unlike(stored, first)
        super().__init__(files, options, (first.shape[1], first.shape[2]))
        self.files = files
        self.bins = options.bins or max(stored.shape[3] for stored in files)
        self.starts = [0, *itertools.accumulate(stored.shape[0] for stored in files)]
        self.kept = self.within(
            options.frame_range, self.starts[-1], key="frame_range", what="frames"
        )
        self.expected_entries = sum(stored.path.stat().st_size for stored in files) // 4

    def parts(self, rows: range, budget: int) -> list[tuple[Stored, range, range]]:
        row_bytes = self.sensor[1] * self.first.shape[3] * self.first.dtype.itemsize
        spans = split(rows, max(1, _BUDGETS_PER_READ * budget // row_bytes))
        parts = []
        for stored, start in zip(self.files, self.starts, strict=False):
            frames = range(
                max(self.kept.start - start, 0), min(self.kept.stop - start, stored.shape[0])
            )
            parts += [(stored, frames, span) for span in spans if frames]
        return parts

    def entries(self, part: tuple[Stored, range, range]) -> Entries:
        stored, frames, rows = part
        spans = (frames, rows, self.columns, range(stored.shape[3]))
        cube = stored.read(tuple(map(as_slice, spans)))
        y, x, time = np.unravel_index(np.flatnonzero(cube != 0), cube.shape)
        return Entries(y + rows.start, x + self.columns.start, time, cube[y, x, time])
