"""A matrix of histograms, sparse or dense, with all pixels along one axis."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spadpipe.capture.readers.layouts.base import as_slice, check_alike, misfit, split
from spadpipe.capture.readers.layouts.listed import WORKING_BYTES, Entries, Listed
from spadpipe.capture.readers.limits import MAX_VALUES, check_limit
from spadpipe.capture.readers.stored import Stored
from spadpipe.capture.readers.tally import is_code
from spadpipe.config.capture import CaptureOptions
from spadpipe.errors import SpadpipeError

_USUAL_BINS_FILLED = 100


class Matrix(Listed):
    """The histograms of several files add up."""

    title = "matrix of histograms"

    def __init__(self, files: Sequence[Stored], options: CaptureOptions) -> None:
        first, axes = files[0], options.axes or ()
        if len(first.shape) != 2 or first.kind not in ("array", "sparse"):
            raise misfit(first, axes)
        check_alike(files)
        self.files = files
        self.pixel_axis = axes.index("pixel")
        pixels, self.length = first.shape[self.pixel_axis], first.shape[1 - self.pixel_axis]
        if options.shape is None or math.prod(options.shape) != pixels:
            side = math.isqrt(pixels)
            example = f", perhaps [{side}, {side}]" if side**2 == pixels else ""
            raise SpadpipeError(
                f"{first}: has {pixels} pixels by `axes`. Give the [rows, columns] that make so "
                f"many as `shape`{example}."
            )
        super().__init__(files, options, options.shape)
        self.refuse_frame_range()
        self.fix_bins(self.length)
        order = options.pixel_order or ("columns" if first.facts.matlab else "rows")
        self.by_column = order == "columns"
        filled = self.length if first.kind == "array" else min(self.length, _USUAL_BINS_FILLED)
        self.expected_entries = len(files) * pixels * filled
        check_limit(self.expected_entries, MAX_VALUES, what="values", where=first)

    def parts(self, rows: range, budget: int) -> list[tuple[Stored, range]]:  # noqa: ARG002
        grain = max(1, self.first.block[self.pixel_axis])
        step = max(1, budget // (WORKING_BYTES * max(self.length, 1) * grain)) * grain
        spans = split(range(math.prod(self.sensor)), step)
        if self.first.kind == "sparse":
            spans = [range(math.prod(self.sensor))]
        return [(stored, span) for stored in self.files for span in spans]

    def entries(self, part: tuple[Stored, range]) -> Entries:
        stored, pixels = part
        index = [slice(0, self.length)] * 2
        index[self.pixel_axis] = as_slice(pixels)
        matrix = stored.read(tuple(index))
        where: tuple[NDArray[Any], ...]
        if stored.kind == "sparse":
            matrix = matrix.tocoo()
            where, counts = (matrix.row, matrix.col), matrix.data
        else:
            where = np.nonzero(matrix)
            counts = matrix[where]
        pixel = where[self.pixel_axis].astype(np.int64) + pixels.start
        y, x = np.unravel_index(pixel, self.sensor, order="F" if self.by_column else "C")
        return Entries(y, x, where[1 - self.pixel_axis], counts)

    def is_photon(self, time: NDArray[Any], count: Any) -> NDArray[np.bool_]:  # noqa: ARG002
        """As in a cube, the `missing` codes stand in place of counts."""
        return ~(np.isnan(count) | is_code(count, self.options.missing))
