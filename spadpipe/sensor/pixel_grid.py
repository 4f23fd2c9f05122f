"""Laying pixels over a grid of cells, weighted by area. A 1D scene is a grid of one row."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from spadpipe.arrays import Floats, Integers
from spadpipe.runs import Runs
from spadpipe.scene.cells import overlaps


@dataclass(frozen=True)
class PixelGrid:
    """The edges of the pixels at one resolution, in cells."""

    row_edges: Floats
    column_edges: Floats

    @classmethod
    def over(cls, cells: Sequence[int], n: int, bin_size: int = 0) -> "PixelGrid":
        """`n` equal pixels across a 1D or 2D grid, and the rows that keep them nearest to square.

        With a `bin_size`, pixels are squares of that many cells instead, and the last row and
        column take what is left.
        """
        height, width = cells = (1, *cells)[-2:]
        if bin_size:
            return cls(*(np.append(np.arange(0.0, side, bin_size), side) for side in cells))
        rows = min(height, max(1, round(n * height / width)))
        return cls(np.linspace(0, height, rows + 1), np.linspace(0, width, n + 1))

    @property
    def cells(self) -> tuple[int, int]:
        return round(self.row_edges[-1]), round(self.column_edges[-1])

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.row_edges) - 1, len(self.column_edges) - 1

    @property
    def n(self) -> int:
        """Pixels across the width."""
        return self.shape[1]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def pitch(self) -> float:
        """A pixel's width, as a share of the sensor's."""
        return float(self.column_edges[1] / self.column_edges[-1])

    def rows_seen(self, rows: slice, blur: float = 0.0) -> slice:
        """The rows of cells whose light reaches some rows of pixels."""
        seen = overlaps(self.row_edges, self.cells[0], blur)[rows].indices
        return slice(int(seen.min()), int(seen.max()) + 1)

    def shares(self, rows: slice, cell_rows: slice, blur: float = 0.0) -> sparse.csr_array:
        """`overlaps` in 2D, between some rows of pixels and some rows of cells, both row-major."""
        down = overlaps(self.row_edges, self.cells[0], blur)[rows][:, cell_rows]
        return sparse.kron(down, overlaps(self.column_edges, self.cells[1], blur), format="csr")

    def totals(self, values: Floats) -> Floats:
        """The sum of a map of cells under each pixel, row-major."""
        down, across = map(overlaps, (self.row_edges, self.column_edges), self.cells)
        return (down @ values @ across.T).ravel()

    def means(self, values: Floats, weights: Floats) -> Floats:
        """The weighted mean under each pixel; NaN where there is no weight."""
        with np.errstate(invalid="ignore"):
            return self.totals(np.where(weights > 0, values, 0) * weights) / self.totals(weights)

    def variances(self, values: Floats) -> Floats:
        """The variance under each pixel, of the cells that are not NaN."""
        valid, offsets = 1.0 * np.isfinite(values), values - np.nanmean(values)
        return (self.means(offsets**2, valid) - self.means(offsets, valid) ** 2).clip(0)

    def filled(self, pixel_index: Integers, values: Floats) -> Floats:
        """The values of some pixels as (row, column), with NaN in the others."""
        every = np.full(self.size, np.nan)
        every[pixel_index] = values
        return every.reshape(self.shape)


def pool(shares: sparse.csr_array, runs: Runs) -> Runs:
    """Merge the runs of cells into runs of pixels, adding the weights of equal times."""
    return pooling(runs)(shares)


def pooling(runs: Runs) -> Callable[[sparse.csr_array], Runs]:
    """`pool`, for cells whose runs serve many times."""
    distinct, column = np.unique(runs.times, return_inverse=True)
    by_cell = sparse.csr_array(
        (runs.weights, column, runs.offsets), shape=(len(runs.lengths), len(distinct))
    )

    def pooled(shares: sparse.csr_array) -> Runs:
        by_pixel = shares @ by_cell
        by_pixel.sort_indices()
        return Runs(by_pixel.indptr.astype(np.int64), distinct[by_pixel.indices], by_pixel.data)

    return pooled
