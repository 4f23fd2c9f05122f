"""The pixels of each N, at each of several positions of the scene within a pixel.

A designer cannot place the scene, and the error at an edge depends on where it cuts its pixels. So
the scene moves by up to half a pixel each way. What comes into view continues its rim.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from spadpipe.arrays import Floats, Integers
from spadpipe.runs import Runs, consecutive
from spadpipe.scene.cells import overlaps
from spadpipe.sensor.footprints import Footprints
from spadpipe.sensor.pixel_grid import PixelGrid, pooling
from spadpipe.sensor.pixels import Pixels

POSITIONS = 8
_ACROSS = (np.arange(POSITIONS) + 0.5) / POSITIONS - 0.5
# Both diagonals then meet every position too.
_DOWN = _ACROSS[[2, 5, 0, 3, 6, 1, 4, 7]]
# A narrower blur moves under 1% of a cell's light.
_LEAST_BLUR = 0.01


class PlacedPixels(NamedTuple):
    """All the pixels of one N, numbered by (position, row, column)."""

    grid: PixelGrid
    footprints: Footprints
    light: Floats
    """Each pixel's share of the signal."""
    collects: tuple[sparse.csr_array, sparse.csr_array]
    """The share of each cell that each (position, row) and each (position, column) collects."""

    def edges(self, position: int) -> tuple[Floats, Floats]:
        return _moved_edges(self.grid, position)

    @property
    def pixels(self) -> int:
        """Those that see the scene, at one position."""
        return max(round(np.count_nonzero(self.footprints.area) / POSITIONS), 1)

    @property
    def bias(self) -> float:
        return float(
            np.nansum(self.footprints.area * self.footprints.bias) / self.footprints.area.sum()
        )


def _moved_edges(grid: PixelGrid, position: int) -> tuple[Floats, Floats]:
    down = _DOWN[position] * (grid.cells[0] > 1) * grid.row_edges[1]
    return grid.row_edges + down, grid.column_edges + _ACROSS[position] * grid.column_edges[1]


def _overlaps(edges: Floats, cells: int, blur: float) -> sparse.csr_array:
    """`overlaps` for edges that pass the scene's rim."""
    room = math.ceil(abs(edges[0]) + 6 * blur) + 1
    wide = overlaps(np.r_[0, edges + room, cells + 2 * room], cells + 2 * room, blur)[1:-1]
    columns = (wide.indices - room).clip(0, cells - 1)
    folded = sparse.csr_array((wide.data, columns, wide.indptr), shape=(len(edges) - 1, cells))
    folded.sum_duplicates()
    return folded


class Positions:
    """One scene behind one lens. `step` is that of the receiver's tables."""

    def __init__(self, tau: Floats, light: Floats, *, blur: float, step: float) -> None:
        self.tau, light = np.atleast_2d(tau), np.atleast_2d(light)
        valid, self._middle = np.isfinite(self.tau), float(np.nanmean(tau))
        delays = np.where(valid, self.tau - self._middle, 0)
        self._by_area, self._by_light = [1.0 * valid, delays, delays**2], [light, light * delays]
        self.cells, self._blur = int(valid.sum()), blur * self.tau.shape[1]
        self._blur *= self._blur > _LEAST_BLUR
        # Rounding the delays to a table step shortens the runs, and widens a pulse by 0.02%.
        rounded = np.round(self.tau[valid] / step) * step
        self._pool = pooling(Runs.from_lengths(valid.ravel(), rounded, light[valid] + 1e-200))
        self.at: Callable[[int], PlacedPixels] = lru_cache(8)(self._layout)

    def _layout(self, n: int) -> PlacedPixels:
        grid = PixelGrid.over(self.tau.shape, n)
        by_area: list[list[Floats]] = []
        by_light: list[list[Floats]] = []
        collecting = []
        for position in range(POSITIONS):
            axes = list(zip(_moved_edges(grid, position), grid.cells, strict=True))
            collects = covers = [_overlaps(*axis, 0) for axis in axes]
            if self._blur:
                collects = [_overlaps(*axis, self._blur) for axis in axes]
            for sums, (down, across), maps in (
                (by_area, covers, self._by_area),
                (by_light, collects, self._by_light),
            ):
                sums.append([(across @ (down @ values).T).T.ravel() for values in maps])
            collecting.append(collects)
        (area, first, second), (light, moment) = np.hstack(by_area), np.hstack(by_light)
        with np.errstate(invalid="ignore", divide="ignore"):
            mean, centre = first / area, np.where(light > 0, moment / light, first / area)
            variance = (second / area - mean**2).clip(0)
        down, across = (sparse.vstack(each, format="csr") for each in zip(*collecting, strict=True))
        footprints = Footprints(area, mean + self._middle, variance, centre + self._middle)
        return PlacedPixels(grid, footprints, light, (down, across))

    def pixels(self, layout: PlacedPixels, chosen: Integers) -> Pixels:
        """Some pixels that see the scene. Their light is a share of the whole."""
        (rows, columns), (down, across) = layout.grid.shape, layout.collects
        position, row, column = np.unravel_index(chosen, (POSITIONS, rows, columns))
        down, across = down[position * rows + row], across[position * columns + column]
        heights, widths = np.diff(down.indptr), np.diff(across.indptr)
        # Each pixel's row of the Kronecker product of the two axes.
        repeats = np.repeat(widths, heights)
        entries = consecutive(np.repeat(across.indptr[:-1], heights), repeats)[1]
        shares = sparse.csr_array(
            (
                np.repeat(down.data, repeats) * across.data[entries],
                np.repeat(down.indices * across.shape[1], repeats) + across.indices[entries],
                np.append(0, np.cumsum(heights * widths)),
            ),
            shape=(len(chosen), self.tau.size),
        )
        return Pixels(
            delays=self._pool(shares),
            signal=layout.light[chosen] + 1e-200,
            floor_scale=layout.footprints.area[chosen] / self.cells,
        )
