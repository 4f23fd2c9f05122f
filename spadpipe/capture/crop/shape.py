"""The pulse's shape, measured from the capture."""

import math

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import ndtr

from spadpipe.arrays import Floats
from spadpipe.capture.crop.counting import Span, within
from spadpipe.runs import Runs

_POINTS_PER_SIGMA = 32
# Fewer photons than this show no shape, and the pulse is then a Gaussian.
_LEAST_PHOTONS = 200


def measure_pulse(
    runs: Runs,
    delays: Floats,
    signal: Floats,
    background: Floats,
    span: Span,
    *,
    sigma: float,
    sigmas: float,
) -> tuple[Floats, Floats]:
    """Even lags, and on them a smooth pulse with unit area, zero mean and the width `sigma`.

    It fades out around the edge of the crop, so that a template made from it finds the same delay
    in the kept photons as their mean does. Aligning few photons on their own mean narrows the
    histogram, and smoothing widens it; stretching it to `sigma` undoes both.
    """
    edge = min(max(sigmas, 3), 8) + 0.25
    half = math.ceil((edge + 3.5) * _POINTS_PER_SIGMA)
    grid = np.arange(-half, half + 1) / _POINTS_PER_SIGMA
    # Two photons are symmetric about their mean, whatever the pulse.
    weight = np.maximum(1 - 2 * span.unit / signal, 0)
    photons = float(weight @ signal) / span.unit
    shape = np.exp(-(grid**2) / 2)
    if photons >= _LEAST_PHOTONS and sigma > 0.55 * span.step:
        counts = _aligned(runs, delays, weight, background, span, lags=grid * sigma)
        bandwidth = max(0.8 * photons ** (-1 / 7), 0.6 * span.step / sigma)
        measured = _smoothed(counts, ndtr((edge - np.abs(grid)) / 0.5), bandwidth)
        shape = measured if measured.any() else shape
    shape = shape * ndtr((grid[-1] - 1.25 - np.abs(grid)) / 0.25)
    shape[[0, -1]] = 0
    shape /= shape.sum()
    lag = grid - shape @ grid
    lag *= sigma / math.sqrt(shape @ lag**2)
    return lag, shape / (lag[1] - lag[0])


def _aligned(
    runs: Runs, delays: Floats, weight: Floats, background: Floats, span: Span, *, lags: Floats
) -> Floats:
    """The weighted counts at each lag after the delay, less the background's."""
    width = lags[1] - lags[0]
    edges = np.append(lags, lags[-1] + width) - width / 2
    limits = np.clip(delays[:, None] + edges[[0, -1]], span.start, span.stop)
    near = within(runs, limits)
    weights = near.weights * near.per_entry(weight)
    counts = np.histogram(near.times - near.per_entry(delays), edges, weights=weights)[0]
    begun, ended = (
        np.cumsum(
            np.bincount(np.searchsorted(lags, limit - delays), weight * background, len(edges))
        )
        for limit in limits.T
    )
    return counts - width * (begun - ended)[:-1]


def _smoothed(counts: Floats, taper: Floats, bandwidth: float) -> Floats:
    """One smooth hump: it may only fall away from its top, which keeps other pulses out."""
    points = bandwidth * _POINTS_PER_SIGMA
    rough = np.maximum(gaussian_filter1d(counts, 0.9 * points), 0) * taper
    top = int(rough.argmax())
    rough[top:] = np.minimum.accumulate(rough[top:])
    rough[top::-1] = np.minimum.accumulate(rough[top::-1])
    return gaussian_filter1d(rough, 0.44 * points, mode="constant", truncate=8)
