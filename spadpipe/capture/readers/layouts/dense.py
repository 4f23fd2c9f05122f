"""What stacks and cubes share: y, x and a third axis, the depth, which runs on across files."""

import bisect
import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spadpipe.capture.readers.layouts.base import Layout, as_slice, misfit, split, unlike
from spadpipe.capture.readers.limits import MAX_VALUES, check_limit
from spadpipe.capture.readers.stored import Stored
from spadpipe.config.capture import CaptureOptions

# Opening a file of fewer bytes costs as much as reading all of it.
_SMALL_FILE = 2**20


class Dense(Layout):
    """Reads blocks of (depth, y, x), in whatever order they lie in memory."""

    depth_axis: str

    def __init__(self, files: Sequence[Stored], options: CaptureOptions) -> None:
        self.files = files
        self.axes = [self._axes_of(stored, options, alone=len(files) == 1) for stored in files]
        sizes = [
            dict(zip(axes, stored.shape, strict=True))
            for axes, stored in zip(self.axes, files, strict=True)
        ]
        super().__init__(files, options, (sizes[0]["y"], sizes[0]["x"]))
        for stored, size in zip(files, sizes, strict=True):
            if (size["y"], size["x"]) != self.sensor:
                raise unlike(stored, self.first)
            stored.check_loadable()
        self.depths = [size.get(self.depth_axis, 1) for size in sizes]
        self.starts = [0, *itertools.accumulate(self.depths)]
        self.depth = range(self.starts[-1])
        if not self.depth:
            raise self.error(f"is empty ({self.first.summary}). Choose another `variable`.")
        check_limit(
            self.starts[-1] * math.prod(self.sensor), MAX_VALUES, what="values", where=self.first
        )
        self.dtype = np.result_type(*{stored.dtype for stored in files})
        self.grain = dict(zip(self.axes[0], self.first.block, strict=True))

    def _axes_of(self, stored: Stored, options: CaptureOptions, *, alone: bool) -> tuple[str, ...]:
        axes: tuple[str, ...] = options.axes or ()
        if len(stored.shape) == 2 and not alone:
            axes = tuple(axis for axis in axes if axis != self.depth_axis)
        if stored.kind != "array" or len(stored.shape) != len(axes):
            raise misfit(stored, options.axes or ())
        return axes

    @property
    def rows_read_together(self) -> int:
        size = math.prod(self.first.shape) * self.dtype.itemsize
        return self.sensor[0] if len(self.files) > 1 and size < _SMALL_FILE else self.grain["y"]

    def parts(self, rows: range, budget: int) -> list[range]:
        grain = self.grain.get(self.depth_axis, 1)
        fitting = budget // (len(rows) * len(self.columns) * self.dtype.itemsize)
        return split(self.depth, max(1, fitting // grain) * grain)

    def read(self, part: range, rows: range) -> NDArray[Any]:
        first = bisect.bisect_right(self.starts, part.start) - 1
        stop = bisect.bisect_left(self.starts, part.stop)
        if stop - first == 1:
            return self._read_file(first, part, rows).astype(self.dtype, copy=False)
        # Filling in place keeps one mapped file open at a time.
        block = np.empty((len(part), len(rows), len(self.columns)), self.dtype)
        for number in range(first, stop):
            piece = self._read_file(number, part, rows)
            block[max(self.starts[number] - part.start, 0) :][: len(piece)] = piece
        return block

    def _read_file(self, number: int, part: range, rows: range) -> NDArray[Any]:
        start, axes = self.starts[number], self.axes[number]
        depth = slice(max(part.start - start, 0), min(part.stop - start, self.depths[number]))
        index = {self.depth_axis: depth, "y": as_slice(rows), "x": as_slice(self.columns)}
        block = np.asarray(self.files[number].read(tuple(index[axis] for axis in axes)))
        if len(axes) == 2:
            block, axes = block[np.newaxis], (self.depth_axis, *axes)
        return block.transpose([axes.index(axis) for axis in index])

    def cut(self, piece: NDArray[Any], rows: range, bands: Sequence[range]) -> list[NDArray[Any]]:
        return [piece[:, band.start - rows.start : band.stop - rows.start] for band in bands]
