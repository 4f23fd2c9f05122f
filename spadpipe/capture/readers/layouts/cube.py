"""Histogram cubes: a count for each pixel and bin."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spadpipe.capture.readers.layouts.base import check_alike
from spadpipe.capture.readers.layouts.dense import Dense
from spadpipe.capture.readers.limits import MAX_BINS, check_limit
from spadpipe.capture.readers.stored import Stored
from spadpipe.capture.readers.tally import Tally, is_code
from spadpipe.config.capture import CaptureOptions

# The count, and the two indices that find it.
_WORKING_BYTES = 24


class Cube(Dense):
    """Several cubes add up, and several images are one bin each."""

    title = "histogram cube"
    depth_axis = "bin"

    def __init__(self, files: Sequence[Stored], options: CaptureOptions) -> None:
        super().__init__(files, options)
        self.refuse_frame_range()
        check_alike(files)
        self.length = len(files) if len(self.first.shape) == 2 else self.depths[0]
        check_limit(self.length, MAX_BINS, what="bins", where=self.first)
        self.fix_bins(self.length)

    def rows_per_band(self, budget: int, *, at_once: bool) -> int:  # noqa: ARG002
        return budget // (len(self.columns) * len(self.depth) * _WORKING_BYTES)

    def tally(self, pieces: Iterable[NDArray[Any]], rows: range) -> Tally:
        block = np.concatenate(list(pieces))
        if self.options.missing:
            block[is_code(block, self.options.missing)] = 0
        if len(block) > self.length:
            # A hole in one file takes nothing from the others.
            block[np.isnan(block)] = 0
            cubes = np.split(block, len(block) // self.length)
            block = sum(cubes[1:], start=cubes[0].astype(np.float64))
        histograms = block.transpose(1, 2, 0).reshape(len(rows) * len(self.columns), -1)
        filled = histograms != 0
        times = np.broadcast_to(np.arange(self.length, dtype=np.int32), filled.shape)[filled]
        return Tally(np.count_nonzero(filled, axis=1), times, histograms[filled])
