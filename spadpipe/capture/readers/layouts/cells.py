"""Cell arrays: a vector of time stamps for each pixel."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spadpipe.capture.readers.layouts.base import check_alike, misfit
from spadpipe.capture.readers.layouts.listed import Entries, Listed
from spadpipe.capture.readers.stored import Stored, is_numeric
from spadpipe.config.capture import CaptureOptions
from spadpipe.errors import SpadpipeError

_USUAL_STAMPS_PER_CELL = 20


class Cells(Listed):
    """The stamps of several files are pooled."""

    title = "cell array of stamps"

    def __init__(self, files: Sequence[Stored], options: CaptureOptions) -> None:
        first, axes = files[0], options.axes or ()
        if set(axes) != {"y", "x"} or len(first.shape) != 2:
            raise misfit(first, axes)
        check_alike(files)
        self.files = files
        self.transposed = axes[0] == "x"
        super().__init__(
            files, options, (first.shape[axes.index("y")], first.shape[axes.index("x")])
        )
        self.refuse_frame_range()
        on_disk = sum(stored.path.stat().st_size for stored in files if stored.path.is_file())
        usual = _USUAL_STAMPS_PER_CELL * len(files) * math.prod(first.shape)
        self.expected_entries = max(usual, on_disk // 4)

    def parts(self, rows: range, budget: int) -> Sequence[Stored]:  # noqa: ARG002
        return self.files

    def entries(self, part: Stored) -> Entries:
        cells = part.read().T if self.transposed else part.read()
        stamps = [self._stamps(part, pixel, cell) for pixel, cell in enumerate(cells.flat)]
        pixels = np.repeat(np.arange(len(stamps)), [len(each) for each in stamps])
        y, x = np.divmod(pixels, self.sensor[1])
        return Entries(y, x, np.concatenate(stamps, dtype=np.float64))

    def _stamps(self, stored: Stored, pixel: int, cell: Any) -> NDArray[Any]:
        """Rows, columns and empty cells of any shape and type are alike."""
        values = np.asarray(() if cell is None else cell)
        if not values.size:
            return np.empty(0)
        if not is_numeric(values.dtype) or values.size != max(values.shape, default=1):
            y, x = divmod(pixel, self.sensor[1])
            raise SpadpipeError(
                f"{stored}: the cell at y = {y}, x = {x} (from 0) holds {values.dtype.name} of "
                f"shape {values.shape}. Each cell needs one row or column of time stamps."
            )
        return values.ravel()
