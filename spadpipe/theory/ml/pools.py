"""The error of ML estimates from photons that are resampled from a capture's pools."""

import math
from functools import lru_cache
from itertools import combinations_with_replacement

import numpy as np
from scipy.special import gammaln

from spadpipe.arrays import Floats, Integers
from spadpipe.runs import Runs
from spadpipe.sensor.likelihood import TemplateKind
from spadpipe.sensor.pixels import OUTLIER_WIDTHS, Pixels
from spadpipe.sensor.receiver import Receiver
from spadpipe.theory.ml.grouping import groups
from spadpipe.theory.ml.local import Law, climbing_law, global_law
from spadpipe.theory.ml.mean_likelihood import mean_likelihood
from spadpipe.theory.ml.pixel import TabulatedPixel
from spadpipe.theory.ml.tabulate import tabulate

# Every possible draw is searched where that takes no more likelihood values than this.
_MOST_VALUES = 2_000_000
_MOST_LISTED = 8
_DELAYS_PER_DETAIL = 6


@lru_cache(maxsize=64)
def _draws(values: int, count: int) -> tuple[Integers, Floats]:
    """Every multiset of `count` among `values`, and the log of the number of its orderings."""
    picks = np.array(list(combinations_with_replacement(range(values), count)))
    repeats = np.ones(picks.shape)
    for column in range(1, count):
        same = picks[:, column] == picks[:, column - 1]
        repeats[same, column] = repeats[same, column - 1] + 1
    return picks, gammaln(count + 1) - np.log(repeats).sum(axis=1)


def _maxima(heights: Floats) -> tuple[Integers, Floats]:
    """The row and the fractional column of each row's maxima, ties included.

    Stamps lie on a lattice, so rounding to a column would not average out.
    """
    row, column = np.nonzero(heights >= heights.max(axis=1, keepdims=True) - 1e-9)
    last = heights.shape[1] - 1
    left, top, right = (heights[row, (column + side).clip(0, last)] for side in (-1, 0, 1))
    shift = (right - left) / np.maximum(2 * (2 * top - left - right), 1e-8)
    return row, column + shift


def listed_law(pixel: TabulatedPixel, counts: Runs) -> Law | None:
    """The exact law, from the argmax of every possible draw; None where there are too many."""
    assert pixel.pool is not None
    times, masses, _ = pixel.pool
    lit = counts.weights * (counts.times > 0)
    likely = lit > 1e-3 * lit.sum()
    sizes = counts.times[likely].astype(int)
    # The maximum keeps some photon near a peak of the template.
    peak = pixel.lags[pixel.template > 0.2 * pixel.template.max()]
    first, last = np.clip([times[0] - peak[-1], times[-1] - peak[0]], *pixel.window)
    points = math.ceil((last - first) * _DELAYS_PER_DETAIL / pixel.detail) + 1
    if not len(sizes) or sizes.max() > _MOST_LISTED:
        return None
    if points * sum(math.comb(len(times) + size - 1, size) for size in sizes) > _MOST_VALUES:
        return None
    delays = np.linspace(first, last, points)
    scores = np.ascontiguousarray(pixel.scorer(times)(delays).T)
    log_shares, places, chances = np.log(masses / masses.sum() + 1e-300), [], []
    for size, weight in zip(sizes, lit[likely], strict=True):
        picks, log_orders = _draws(len(times), int(size))
        heights = scores[picks[:, 0]]
        for column in picks.T[1:]:
            heights += scores[column]
        draw, place = _maxima(heights)
        odds = np.exp(log_orders + log_shares[picks].sum(axis=1)) / np.bincount(draw)
        places.append(place)
        chances.append(weight * odds[draw])
    errors = np.interp(np.concatenate(places), np.arange(points), delays)
    return Law(errors, np.concatenate(chances) / lit[likely].sum())


def pool_errors(
    pixels: Pixels, receiver: Receiver, kind: TemplateKind, *, climb: bool, most_groups: int
) -> Floats:
    """The rows of `Law.moments`, given a photon, with a column for each pixel.

    The mean of the stamps has an error that is known for every pixel. A group's typical pixel says
    how far ML shifts it, and by what factor it changes its variance.
    """
    assert pixels.pool is not None
    photons, width = pixels.pool.photons, pixels.effective_width(receiver.pulse.width)
    middle, spread = photons.moments()
    offset, count = middle - pixels.centre, np.maximum(pixels.pool.draws * pixels.pool.chance, 1.0)
    spread = spread + (0.05 * receiver.pulse.feature) ** 2
    lags = (photons.times - photons.per_entry(middle)) / photons.per_entry(np.sqrt(spread))
    features = [
        np.log(count) / 0.1,
        np.log(spread) / 0.04,
        np.log(width) / 0.02,
        np.arcsinh(photons.mean(lags**3)) / 0.04,
        np.log1p(photons.mean(lags**4)) / 0.04,
    ]
    variance, errors = spread / count, np.full((4, len(pixels)), np.nan)
    importance = variance + 0.2 * variance.mean()
    for members, typical in groups(np.array(features), importance, most=most_groups):
        one = pixels.take(np.array([typical]))
        assert one.pool is not None
        pixel = tabulate(one, receiver, kind)
        if climb:
            law = climbing_law(mean_likelihood(pixel))
        else:
            law = listed_law(pixel, one.pool.counts()) or global_law(mean_likelihood(pixel))
        if law is not None:
            mean, square, *beyond = law.moments(OUTLIER_WIDTHS * width[typical])
            errors[2:, members] = np.array(beyond)[:, None]
            errors[0, members] = offset[members] + mean - offset[typical]
            scatter = max(square - mean**2, 0.0) * variance[members] / variance[typical]
            errors[1, members] = errors[0, members] ** 2 + scatter
    return errors
