"""The exact error of the mean of a pixel's stamps.

Given their number M, stamps are independent, so E[e²] = (their mean − centre)² + their
variance × E[1/M | M > 0].
"""

import math

import numpy as np

from spadpipe.arrays import Floats
from spadpipe.sensor.pixels import Pixels
from spadpipe.sensor.receiver import Receiver
from spadpipe.theory.accuracy import PixelErrors
from spadpipe.theory.arrivals import arrivals, resolves_bins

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
    stamps = receiver.detector.mean_stamps(runs.weights + cells.background, cells.armed)
    lags = runs.times - runs.per_entry(pixels.centre)
    sums = np.array([runs.sum(stamps * lags**power) for power in range(3)])
    cuts = np.stack([cells.starts[runs.offsets[:-1]], cells.stops[runs.offsets[1:] - 1]])
    before, after = _background_sums(pixels.floor_scale, cuts, receiver)
    still_armed = receiver.detector.armed(runs.sum(runs.weights))
    zeroth, first, second = before + still_armed * after
    shift = pixels.centre - receiver.middle
    sums += [zeroth, first - shift * zeroth, second - 2 * shift * first + shift**2 * zeroth]
    offset = sums[1] / sums[0]
    return sums[0], offset, np.maximum(sums[2] / sums[0] - offset**2, 0)


def _background_sums(scales: Floats, cuts: Floats, receiver: Receiver) -> tuple[Floats, Floats]:
    """Σ 1, Σ t and Σ t² about the window's middle, of the background's stamps outside two cuts."""
    detector = receiver.detector
    if resolves_bins(receiver):
        edges = receiver.tdc_edges()
        stamps = edges[:-1] + detector.bin_width / 2 - receiver.middle
    else:
        edges = np.linspace(*receiver.window, _BACKGROUND_CELLS + 1)
        stamps = (edges[:-1] + edges[1:]) / 2 - receiver.middle
    background = receiver.floor.photons(edges[:-1], edges[1:])
    # Without dead time the sums grow with the background, so one pass serves every pixel.
    saturates = math.isfinite(detector.most_stamps)
    groups = scales.astype(np.float32).astype(float) if saturates else np.ones(len(scales))
    before, after = np.zeros((2, 3, len(scales)))
    for scale in np.unique(groups):
        members, photons = groups == scale, scale * background
        detected = detector.mean_stamps(photons, detector.armed(photons.cumsum() - photons))
        for power in range(3):
            sums = np.append(0, (detected * stamps**power).cumsum())
            before[power, members], until = np.interp(cuts[:, members], edges, sums)
            after[power, members] = sums[-1] - until
    return (before, after) if saturates else (before * scales, after * scales)
