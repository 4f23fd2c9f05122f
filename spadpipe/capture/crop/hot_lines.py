"""Whole rows and columns that are hot.

A pixel among hot neighbours does not stand out, and one with few photons cannot show its rate.
The line's pixels together show both.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spadpipe.arrays import Booleans, Floats
from spadpipe.capture.crop.counting import Span, log_likelihood_ratio
from spadpipe.capture.crop.peaks import SURE, Peaks, Search

# Lower than for one pixel, so that noise spares none of the lines that are 4 times as high.
_HOT_RATIO = 3.0
_SUSPECT_RATIO = 1.8
_SHORTEST_LINE = 8
_PARTS = 3


def find_hot_lines(
    stretches: Floats, peaks: Peaks, usable: Booleans, search: Search, whole: Span
) -> Booleans:
    """The pixels of lines with far more background than the median line, and no pulse to match.

    `stretches[y, x]` holds a pixel's counts in equal parts of `whole`.
    """
    hot = np.zeros_like(usable)
    if min(usable.shape) < _SHORTEST_LINE:
        return hot
    edges = np.linspace(whole.start, whole.stop, stretches.shape[-1] + 1)
    time, reach = np.where(peaks.evidence > 3, peaks.time, np.inf)[..., None], 4 * search.scale
    clear = (time + reach < edges[:-1]) | (time - reach > edges[1:])
    # The highest peak of noise alone grows with the background.
    by_chance = 2 * np.sqrt(4 * search.scale * peaks.background * whole.unit)
    response = np.maximum(peaks.excess - by_chance, 0)

    def lines(axis: int, pixels: Booleans, ratio: float) -> Booleans:
        maps: list[NDArray[Any]] = [stretches / whole.unit, clear, response / whole.unit, pixels]
        rows = _hot_rows(*(values.swapaxes(0, axis) for values in maps), ratio=ratio)
        return np.expand_dims(rows, 1 - axis)

    # Hot columns raise every row, so the rows are judged without the suspect ones, and conversely.
    suspects = [lines(axis, usable, _SUSPECT_RATIO) for axis in (0, 1)]
    for axis in (0, 1):
        if suspects[axis].any():
            hot |= lines(axis, usable & ~suspects[1 - axis], _HOT_RATIO)
    return hot


def _hot_rows(
    photons: Floats, clear: Booleans, response: Floats, usable: Booleans, *, ratio: float
) -> Booleans:
    clear = clear & usable[..., None]
    starts = np.arange(_PARTS) * usable.shape[1] // _PARTS
    sums = np.add.reduceat(photons * clear, starts, axis=1)
    sizes = np.add.reduceat(clear, starts, axis=1, dtype=float)
    size = sizes.sum(axis=(1, 2))
    known = size > 0
    if not known.any():
        return known
    rate = _quiet_rate(sums.sum(axis=1), sizes.sum(axis=1))
    pulse = (response * usable).sum(axis=1) / np.maximum(usable.sum(axis=1), 1)
    brightness = np.maximum(pulse / max(np.median(pulse[known]), 0.1), 1)
    # Where most rows have next to no photons, the median says only that there are few.
    usual = max(np.median(rate[known]), 2 / np.median(size[known])) * brightness
    # A bright patch raises a row's mean too, but not all along it.
    all_along = (_quiet_rate(sums, sizes) > 1.5 * usual[:, None]) | ~sizes.any(axis=2)
    # Several surfaces can fill most stretches of time, but only a background fills them all.
    at_all_times = (sums.sum(axis=1) >= rate[:, None] * sizes.sum(axis=1) / 4).all(axis=1)
    significant = log_likelihood_ratio(rate * size, 1.5 * usual * size) > SURE
    return (rate > ratio * usual) & significant & at_all_times & all_along.all(axis=1)


def _quiet_rate(sums: Floats, sizes: Floats) -> Floats:
    """A low rank among the stretches of time, which leaves out those with a second surface."""
    rates = np.sort(np.divide(sums, sizes, out=np.full(sums.shape, np.inf), where=sizes > 0))
    count = np.count_nonzero(sizes, axis=-1)[..., None]
    ranks = np.concatenate([count // 4, np.maximum(count - 1, 0) // 2], axis=-1)
    return np.nan_to_num(np.take_along_axis(rates, ranks, -1).mean(axis=-1), posinf=0)
