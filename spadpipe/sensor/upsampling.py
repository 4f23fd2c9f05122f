"""From a map on the pixels to one on the scene's cells."""

from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse

from spadpipe.arrays import Floats, Integers
from spadpipe.sensor.pixel_grid import PixelGrid

Upsample = Literal["nearest", "bilinear"]


class Points(NamedTuple):
    """The places along one axis at which an upsampled map is compared with the scene."""

    cell: Integers
    length: Floats
    """The share of the cell that the point stands for."""
    pixel: Integers
    """The pixel that it lies in."""
    before: Integers
    after: Integers
    share: Floats
    """It takes this share of its value from the pixel `after`, and the rest from `before`."""

    def within(self, core: slice, seen: slice) -> "Points":
        """Those in the pixels `core`, with pixels counted from the start of `seen`."""
        chosen = (self.pixel >= core.start) & (self.pixel < core.stop)
        cell, length, pixel, before, after, share = (values[chosen] for values in self)
        pixels = (values - seen.start for values in (pixel, before, after))
        return Points(cell - cell.min(), length, *pixels, share)  # type: ignore[call-arg]

    def cells(self, core: slice) -> slice:
        """The cells that the points of `within` lie in."""
        chosen = self.cell[(self.pixel >= core.start) & (self.pixel < core.stop)]
        return slice(int(chosen.min()), int(chosen.max()) + 1)

    def weights(self, pixels: int) -> sparse.csr_array:
        """The matrix that takes the pixels' values to the points."""
        rows = np.tile(np.arange(len(self.cell)), 2)
        entries = np.append(1 - self.share, self.share), (rows, np.append(self.before, self.after))
        return sparse.csr_array(entries, shape=(len(self.cell), pixels))


def points(
    grid: PixelGrid, upsample: Upsample, *, whole_cells: bool = False
) -> tuple[Points, Points]:
    """Those down the rows and across the columns.

    Bilinear values lie between the pixels' centres and are constant beyond them. Under `nearest`, a
    cell that an edge cuts is shared by area, unless `whole_cells` are asked for.
    """
    down, across = (
        points_along(edges, upsample, whole_cells=whole_cells)
        for edges in (grid.row_edges, grid.column_edges)
    )
    return down, across


def points_along(edges: Floats, upsample: Upsample, *, whole_cells: bool = False) -> Points:
    """Those between the pixels' edges along one axis, which may start in any cell."""
    cuts = np.arange(round(edges[0]), round(edges[-1]) + 1.0)
    if upsample == "nearest" and not whole_cells:
        cuts = np.unique(np.append(cuts.clip(edges[0], edges[-1]), edges).round(9))
    places, last = (cuts[1:] + cuts[:-1]) / 2, len(edges) - 2
    pixel = (np.searchsorted(edges, places, side="right") - 1).clip(0, last)
    between = 1.0 * pixel
    if upsample == "bilinear":
        between = np.interp(places, (edges[1:] + edges[:-1]) / 2, np.arange(last + 1))
    before = between.astype(np.int64)
    after = before + (between > before)
    cell = np.floor(places).astype(np.int64)
    return Points(cell, np.diff(cuts), pixel, before, after, between - before)


def upsampled(values: Floats, down: Points, across: Points, *, power: int = 1) -> Floats:
    """The map at the points. Pixels that are NaN have no say, and the points in them are NaN.

    With `power` 2 the weights are squared, which gives the variance from independent pixels'.
    """
    rows, columns, known = (
        down.weights(len(values)),
        across.weights(values.shape[1]),
        ~np.isnan(values),
    )
    total = rows.power(power) @ np.where(known, values, 0) @ columns.power(power).T
    weight = np.where(
        known[np.ix_(down.pixel, across.pixel)], rows @ (1.0 * known) @ columns.T, np.nan
    )
    return np.asarray(total / weight**power)
