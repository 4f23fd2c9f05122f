"""Sharing the cells of a map among wider or narrower intervals, by area."""

import numpy as np
from scipy import sparse, special

from spadpipe.arrays import Floats
from spadpipe.scene.pulses import gaussian_density

_BLUR_REACH = 5.0
# A smaller overlap is rounding in the edges, not area.
_LEAST_OVERLAP = 1e-9


def overlaps(edges: Floats, cells: int, blur: float = 0.0) -> sparse.csr_array:
    """The share of each cell's light (columns) that each pixel (rows) collects along one axis.

    `edges` and the Gaussian `blur` are in cells. Light that the blur would carry off the sensor
    stays with the outermost pixels, so every column sums to 1.
    """
    reach = _BLUR_REACH * blur
    first = np.clip(np.floor(edges[:-1] - reach), 0, cells).astype(np.int64)
    last = np.clip(np.ceil(edges[1:] + reach), 0, cells).astype(np.int64)
    pixel = np.repeat(np.arange(len(first)), last - first)
    cell = np.arange(len(pixel)) - (np.cumsum(last - first) - last)[pixel]
    bounds = np.concatenate([[-2 * reach], edges[1:-1], [cells + 2 * reach]])
    share = _share_below(bounds[pixel + 1] - cell, blur) - _share_below(bounds[pixel] - cell, blur)
    real = share > _LEAST_OVERLAP
    return sparse.csr_array((share[real], (pixel[real], cell[real])), shape=(len(first), cells))


def _share_below(position: Floats, blur: float) -> Floats:
    """The share of the light of the cell [0, 1] that lands below `position`."""
    if blur == 0:
        return np.clip(position, 0, 1)

    def ramp(offset: Floats) -> Floats:
        return offset * special.ndtr(offset / blur) + blur**2 * gaussian_density(offset, blur)

    return ramp(position) - ramp(position - 1)
