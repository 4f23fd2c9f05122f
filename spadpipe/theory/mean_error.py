"""The exact error of the mean of a pixel's stamps.

Given their number M, stamps are independent, so E[e²] = (their mean − centre)² + their
variance × E[1/M | M > 0]. Only a free-running detector's stamps within one period are not quite.
"""

import numpy as np

from spadpipe.arrays import Floats
from spadpipe.sensor.pixels import Pixels
from spadpipe.sensor.receiver import Receiver
from spadpipe.theory.accuracy import PixelErrors
from spadpipe.theory.arrivals import arrivals, resolves_bins
from spadpipe.theory.dead_time import Timeline

_BACKGROUND_CELLS = 2**14


def mean_errors(pixels: Pixels, receiver: Receiver) -> PixelErrors:
    """For scenes and captures, with any background and detector. It says nothing of outliers."""
    if pixels.pool:
        mean, variance = pixels.pool.photons.moments()
        offset, counts = mean - pixels.centre, pixels.pool.counts()
    else:
        photons, offset, variance = _stamp_moments(pixels, receiver)
        counts = receiver.detector.stamp_counts(photons)
    some = counts._replace(weights=counts.weights * (counts.times > 0))
    inverse_count = some.mean(1 / np.maximum(counts.times, 1))
    unknown = np.full(len(pixels), np.nan)
    empty = counts.mean(1.0 * (counts.times == 0))
    return PixelErrors(empty, offset, offset**2 + variance * inverse_count, unknown, unknown)


def _stamp_moments(pixels: Pixels, receiver: Receiver) -> tuple[Floats, Floats, Floats]:
    """The mean number of stamps, their mean after the pixel's centre, and their variance."""
    cells = arrivals(pixels, receiver)
    runs = cells.signal
    stamps = (runs.weights + cells.background) * cells.armed
    lags = runs.times - runs.per_entry(pixels.centre)
    sums = np.array([runs.sum(stamps * lags**power) for power in range(3)])
    if cells.timeline:
        zeroth, first, second = _detected_background_sums(cells.timeline, receiver)
    else:
        cuts = np.stack([cells.starts[runs.offsets[:-1]], cells.stops[runs.offsets[1:] - 1]])
        zeroth, first, second = _background_sums(pixels.floor_scale, cuts, receiver)
    shift = pixels.centre - receiver.middle
    sums += [zeroth, first - shift * zeroth, second - 2 * shift * first + shift**2 * zeroth]
    offset = sums[1] / sums[0]
    return sums[0], offset, np.maximum(sums[2] / sums[0] - offset**2, 0)


def _background_sums(scales: Floats, cuts: Floats, receiver: Receiver) -> Floats:
    """Σ 1, Σ t and Σ t² about the window's middle, of the background's stamps outside two cuts."""
    detector = receiver.detector
    if resolves_bins(receiver):
        edges = receiver.tdc_edges()
        stamps = edges[:-1] + detector.bin_width / 2 - receiver.middle
    else:
        edges = np.linspace(*receiver.window, _BACKGROUND_CELLS + 1)
        stamps = (edges[:-1] + edges[1:]) / 2 - receiver.middle
    background = receiver.floor.photons(edges[:-1], edges[1:])
    before, after = np.zeros((2, 3, len(scales)))
    for power in range(3):
        sums = np.append(0, (background * stamps**power).cumsum())
        before[power], until = np.interp(cuts, edges, sums)
        after[power] = sums[-1] - until
    return before * scales + after * scales


def _detected_background_sums(whole: Timeline, receiver: Receiver) -> Floats:
    """The same sums under dead time, over the cells beside the pulse."""
    cells, (at_start, mean) = whole.cells, whole.armed
    widths, at_stop = whole.widths, np.roll(at_start, -1)
    # Stamps lean towards the end of a cell at which the detector is more often armed.
    lean = (at_stop - at_start) / (at_stop + at_start + 1e-300) / 6
    places = cells.times + widths * (0.5 + lean) - receiver.middle
    stamps = cells.weights * mean * ~whole.of_pulse
    return np.array([cells.sum(stamps * x) for x in (1, places, places**2 + widths**2 / 12)])
