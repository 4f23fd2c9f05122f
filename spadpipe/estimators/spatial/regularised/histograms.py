"""Each pixel's histogram, over just the delays at which the frame shows something."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from spadpipe.arrays import Floats, Integers, Singles
from spadpipe.estimators.spatial.regularised.occupied import above_background, in_blocks, sure_peaks
from spadpipe.jit import kernel
from spadpipe.runs import Runs

_STEP = 0.6
"""The spacing of the delays, in widths of the pulse's sharpest feature, unless there are many."""
_MOST_DELAYS = 320
_MOST_CELLS = 2**18
_MARGIN_WIDTHS = 3


class Histograms(NamedTuple):
    """Stretches of evenly spaced delays, joined end to end, and the photons at each delay."""

    counts: Singles
    """Shaped (pixel, delay). A photon is shared by the two delays around it, which keeps means."""
    delays: Floats
    step: float
    shape: Floats
    """The background's rate at each delay, as a share of its photons per time unit."""
    totals: Floats
    """Each pixel's photons in the whole window."""
    signal: float
    """The frame's photons above the background."""


def histograms(
    photons: Runs,
    pixels: tuple[int, ...],
    window: tuple[float, float],
    background_shape: Callable[[Floats], Floats],
    *,
    feature: float,
    width: float,
) -> Histograms:
    """`feature` and `width` are the pulse's sharpest feature and its standard deviation."""
    from scipy.ndimage import maximum_filter1d

    step = max(_STEP * feature, (window[1] - window[0]) / _MOST_CELLS)
    while True:
        delays = window[0] + step * np.arange(math.ceil((window[1] - window[0]) / step) + 1)
        shape = np.maximum(background_shape(delays), 1e-300)
        shape = np.maximum(shape / shape.sum(), 1e-6 / len(shape)) / step
        summed = _deposit(photons, window[0], step, np.arange(len(delays)), True)[0]
        # The window's ends cut the cells that lie on them.
        inside = (np.minimum(delays - window[0], window[1] - delays) / step + 0.5).clip(0.05, 1)
        shares = shape * inside / (shape @ inside)
        stands_out, background = above_background(summed, shares, max(width / step, 1))
        for some in (photons, in_blocks(photons, pixels)):
            stands_out |= sure_peaks(
                some, window[0], step, shape * step, math.ceil(1.5 * width / step)
            )
        kept = maximum_filter1d(
            stands_out, 2 * math.ceil(_MARGIN_WIDTHS * max(width / step, 1)) + 1
        )
        if not kept.any():
            kept[:] = True
        if kept.sum() <= _MOST_DELAYS:
            break
        step *= max(kept.sum() / _MOST_DELAYS, 1.1)
    counts = _deposit(photons, window[0], step, np.where(kept, kept.cumsum() - 1, -1), False)
    signal = max(float(summed[kept].sum() - background * shares[kept].sum()), 1.0)
    totals = photons.sum(photons.weights)
    return Histograms(
        counts.astype(np.float32, copy=False), delays[kept], step, shape[kept], totals, signal
    )


@kernel
def _deposit(photons: Runs, start: float, step: float, columns: Integers, summed: bool) -> Floats:
    """Share each photon between two cells. `columns` says where each cell is kept, or -1."""
    pixels, last = len(photons.offsets) - 1, len(columns) - 1
    counts = np.zeros((1 if summed else pixels, columns.max() + 1))
    for pixel in range(pixels):
        row = counts[0 if summed else pixel]
        for entry in range(photons.offsets[pixel], photons.offsets[pixel + 1]):
            place = min(max((photons.times[entry] - start) / step, 0.0), last - 1e-9)
            cell = int(place)
            if columns[cell] >= 0:
                row[columns[cell]] += photons.weights[entry] * (cell + 1 - place)
            if columns[cell + 1] >= 0:
                row[columns[cell + 1]] += photons.weights[entry] * (place - cell)
    return counts
