"""Outliers: the chance that a noise peak anywhere in the window is higher than the signal's."""

import math
from typing import NamedTuple

import numpy as np

from spadpipe.arrays import Floats
from spadpipe.theory.ml import noise
from spadpipe.theory.ml.live_pulses import charged, counts_live_pulses
from spadpipe.theory.ml.other_peaks import other_peaks
from spadpipe.theory.ml.pixel import TabulatedPixel, valleys_filled

MOST_STRETCHES = 12
SHORT_STRETCH = 2.0
# A new stretch starts where the background or the armed share has changed by this many e-folds.
STRETCH_CHANGE = 0.25
_LOG_NO_OUTLIERS = -30.0
# With fewer laser pulses still live, noise peaks are only rarer, and no different.
_FEWEST_LIVE = 0.02
_BESIDE = np.array([-1, 0, 1])
_DARK_LEVELS = 2048
# The signal's other peaks are slow to count, and only lower a chance.
_WORTH_REFINING = 1e-9


class Outliers(NamedTuple):
    """The chance that noise wins despite a signal photon, and where the estimate then lands.

    The window is cut at `edges` into stretches. `lit` and `dark` are the landing densities in
    each, up to a factor, with a signal photon and without one. With one, noise within `radius` of
    the signal merges with its peak, and nothing lands there.
    """

    chance: float
    edges: Floats
    lit: Floats
    dark: Floats
    radius: float


def _stretches(pixel: TabulatedPixel) -> tuple[Floats, Floats]:
    """Edges between which the noise is nearly stationary, and a typical delay in each stretch."""
    times = np.linspace(*pixel.window, 513)
    background = pixel.background(times)
    fewest = max(_FEWEST_LIVE / pixel.trials, 1e-9)
    logs = np.log(
        np.maximum([background, pixel.armed(times)], [[1e-4 * background.mean()], [fewest]])
    )
    change = np.concatenate([[0.0], np.cumsum(np.abs(np.diff(logs)).sum(axis=0))])
    if change[-1] < 1e-3:
        return times[[0, -1]], times[[256]]
    count = int(np.clip(np.ceil(change[-1] / STRETCH_CHANGE), 2, MOST_STRETCHES))
    progress = 0.7 * change / change[-1] + 0.3 * np.linspace(0, 1, len(times))
    marks = np.interp(np.linspace(0, 1, 2 * count + 1), progress, times)
    return marks[::2], marks[1::2]


def _wins(counts: Floats, heights: Floats) -> Floats:
    """P(the highest noise peak lies in a stretch, at a level, and above the signal's peak).

    `counts` holds Λ by stretch and level; `heights` the chance that the signal's is below a level.
    """
    total = counts.sum(axis=-2, keepdims=True)
    drops = counts.copy()
    drops[..., :-1] -= counts[..., 1:]
    drop = drops.sum(axis=-2, keepdims=True)
    highest = np.exp(drop - total) * -np.expm1(-drop)
    return drops * (heights * highest / np.maximum(drop, 1e-300))


def _rates(
    pixel: TabulatedPixel, edges: Floats, noises: list[noise.NoisePeaks], levels: Floats
) -> Floats:
    """NoisePeaks per unit time above each level, with a row for each stretch."""
    rates = np.empty((len(noises), len(levels)))
    # Once every laser pulse has had its stamp, L is flat, and lower than just after the last.
    still_live = -np.expm1(-pixel.trials * pixel.armed(edges[-1:])[0])
    for row, peaks in enumerate(noises):
        # L may already be above the level where the window starts or stops.
        at_ends = (row == 0) + (row == len(noises) - 1) * still_live
        rate = peaks.rates + peaks.tails * at_ends / (2 * (edges[row + 1] - edges[row]))
        if pixel.tdc_bin > 3 * pixel.detail:
            # Stamps share the centres of so wide a TDC's bins, and a bin holds one peak at most.
            rate = np.minimum(rate, peaks.tails / pixel.tdc_bin)
        logs = np.log(valleys_filled(rate).clip(1e-300))
        rates[row] = np.exp(np.interp(levels, peaks.levels, logs, right=-700.0))
    return rates


def outlier_law(pixel: TabulatedPixel, best: float, signal: float) -> Outliers:
    """`best` is where the signal's peak stands, and `signal` its mean number of stamps."""
    edges, delays = _stretches(pixel)
    own = noise.shot_noise(pixel, best, clipped=True)
    # The distance at which the scores' autocorrelation falls to 1/e, were it Gaussian.
    radius = own.spacing * own.scores.sum() ** 2 / (own.scores @ own.scores) / np.sqrt(np.pi)
    cuts = np.full(len(delays), best)
    if math.isinf(pixel.dead_for) and counts_live_pulses(pixel):
        # Noise before the signal and noise after it meet different live pulses, in two contests.
        edges = np.unique(np.append(edges, np.clip(best + radius * _BESIDE, *pixel.window)))
        delays = (edges[1:] + edges[:-1]) / 2
        cuts = best + radius * np.sign(delays - best)
    owns = {cut: charged(own, pixel, best, cut, lit=True) for cut in np.unique(cuts)}
    # Short stretches resolve the window's ends; a long one loses a margin to each instead.
    short = np.diff(edges) < SHORT_STRETCH * pixel.detail
    stretches = [
        charged(noise.shot_noise(pixel, delay, clipped), pixel, delay, cut, lit=False)
        for delay, clipped, cut in zip(delays, short, cuts, strict=True)
    ]
    backgrounds = pixel.background(delays) * pixel.armed(delays)
    no_outliers = Outliers(0.0, edges, backgrounds, backgrounds, radius)
    bound = max(map(noise.log_outlier_bound, (owns[cut] for cut in cuts), stretches))
    if bound < _LOG_NO_OUTLIERS:
        return no_outliers

    def exposed(edges: Floats) -> Floats:
        return np.diff(edges - edges.clip(best - radius, best + radius)).clip(0)

    cells = max((edges[-1] - edges[0]) / pixel.detail, 1.0)
    rare = max(bound - np.log(cells) - 10.0, _LOG_NO_OUTLIERS)
    tops = [noise.ceiling(stretch, rare) for stretch in stretches]
    peaks, contests = list(map(noise.noise_peaks, stretches, tops)), []
    for cut, contender in owns.items():
        levels, heights = noise.signal_heights(contender, signal, pixel.trials, max(tops))
        below = heights.cumsum().clip(0.0, 1.0)
        rates = _rates(pixel, edges, peaks, levels) * (cuts == cut)[:, None]
        if _wins(rates * exposed(edges)[:, None], below).sum() > _WORTH_REFINING:
            below = below * np.exp(-other_peaks(pixel, best, own, levels, cut))
        contests.append((levels, below, rates))
    # A first pass finds the level that decides, where the noise's shape is then looked at.
    firsts = [_wins(rates * exposed(edges)[:, None], below) for _, below, rates in contests]
    wins, (levels, *_) = max(zip(firsts, contests, strict=True), key=lambda pair: pair[0].sum())
    if wins.sum() < np.exp(2 * _LOG_NO_OUTLIERS):
        return no_outliers
    decisive = float(wins.sum(axis=0) @ levels / wins.sum())
    shape = noise.peak_shape(stretches[int(wins.sum(axis=1).argmax())], decisive)
    margins = np.minimum(shape.margins, (edges[-1] - edges[0]) / 4) * ~short[[0, -1]]
    certainty = 1.0
    if len(contests) > 1:
        levels = np.linspace(min(each.levels[0] for each in peaks), max(tops), _DARK_LEVELS)
        # A heavy charge favours the last stamp, of which there is one, and not a Poisson number.
        certainty += min(pixel.assumed_signal / pixel.trials, 10) / 2
    unopposed = _rates(pixel, edges, peaks, levels) * shape.clumping * certainty
    edges = edges.clip(edges[0] + margins[0], edges[-1] - margins[1])

    lengths, whole = exposed(edges), np.diff(edges)
    gains = noise.gain_factors(shape)[:, None, None]
    sides = [
        (gains * (rates * shape.clumping) * lengths[:, None], below) for _, below, rates in contests
    ]
    lit = sum(_wins(*side).sum(axis=2).mean(axis=0) for side in sides)
    chance = np.sum(lit) - (_both_win(*sides) if len(sides) > 1 else 0)
    dark = _wins(unopposed * whole[:, None], np.ones_like(levels)).sum(axis=1)
    return Outliers(float(chance), edges, lit / (lengths + 1e-300), dark / (whole + 1e-300), radius)


def _both_win(*sides: tuple[Floats, Floats]) -> float:
    """The chance that noise wins both contests. The signal's peak ranks alike in the two."""
    first, second = (
        _wins(counts, np.ones_like(below)).sum(axis=1).mean(axis=0) for counts, below in sides
    )
    return float(first @ np.minimum.outer(sides[0][1], sides[1][1]) @ second)


def landing(edges: Floats, density: Floats, centres: Floats, *, gap: float, far: Floats) -> Floats:
    """The rows of `Law.moments` for a piecewise uniform law, with a column for each centre.

    The law leaves out what lies within `gap` of the centre.
    """
    bounds = edges[:, None] - centres
    jumps = np.append(0.0, density) - np.append(density, 0.0)

    def outside(hole: float | Floats) -> Floats:
        """∫density·e^k de over |e| > hole, for k = 0, 1, 2."""
        inner = bounds.clip(-hole, hole)
        squares, inner_squares = bounds * bounds, inner * inner
        parts = bounds - inner, squares - inner_squares, squares * bounds - inner_squares * inner
        return np.array([jumps @ part / power for power, part in enumerate(parts, start=1)])

    (whole, first, second), (beyond, _, beyond_second) = outside(gap), outside(far.clip(gap))
    moments = np.array([first, second, beyond, beyond_second])
    return np.divide(moments, whole, out=np.zeros_like(moments), where=whole > 0)
