"""The median of the estimates around each pixel."""

import math
from dataclasses import dataclass

import numpy as np

from spadpipe.arrays import Floats
from spadpipe.estimators.spatial.method import Frame
from spadpipe.jit import kernel


@dataclass(frozen=True)
class Median:
    """Over `size` pixels each way. Edge pixels repeat outwards; empty and masked ones have no
    say."""

    size: int
    uses_photons, uses_estimates = False, True

    @property
    def label(self) -> str:
        return f"median of {self.size}"

    @property
    def margin(self) -> int:
        return self.size // 2

    def depth_map(self, frame: Frame) -> Floats:
        return _medians(frame.estimates, self.margin)


@kernel
def _medians(estimates: Floats, reach: int) -> Floats:
    rows, columns = estimates.shape
    medians, near = np.full(estimates.shape, np.nan), np.empty((2 * reach + 1) ** 2)
    down = reach if rows > 1 else 0
    for row in range(rows):
        for column in range(columns):
            count = 0
            for y in range(row - down, row + down + 1):
                for x in range(column - reach, column + reach + 1):
                    value, at = (
                        estimates[min(max(y, 0), rows - 1), min(max(x, 0), columns - 1)],
                        count,
                    )
                    if not math.isnan(value):
                        while at > 0 and near[at - 1] > value:
                            near[at], at = near[at - 1], at - 1
                        near[at], count = value, count + 1
            if count:
                medians[row, column] = (near[(count - 1) // 2] + near[count // 2]) / 2
    return medians
