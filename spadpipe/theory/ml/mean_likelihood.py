"""The mean log-likelihood round the signal: its peak, its side lobes, and which of two delays
wins."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from spadpipe.arrays import Floats
from spadpipe.theory.ml.compound import positive_chances
from spadpipe.theory.ml.pixel import Stamps, TabulatedPixel, correlate

_NODES_PER_DETAIL = 4
# With so few photons one often decides alone, and the nodes would show as steps in the law.
_FEW_PHOTONS = 4
_SIDE_LOBES = 3
_ZOOM = np.linspace(-1, 1, 9)


@dataclass(frozen=True)
class MeanLikelihood:
    pixel: TabulatedPixel
    stamps: Stamps
    scores: Callable[[Floats], Floats]
    """What a stamp at each node adds to L, with a row for each delay that ends in the drift."""
    best: float
    """Where the mean of L peaks."""
    scale: float
    """The error's size there, to first order."""
    lobes: Floats
    reach: tuple[float, float]
    """Beyond these delays the template misses the signal."""

    def beats(self, differences: Floats) -> Floats:
        """For each row, the chance that its sum over the stamps is positive, given a signal one."""
        _, signal, background = self.stamps
        trials = max(self.pixel.trials, signal.sum() + background.sum())
        trials = math.inf if self.pixel.rearms else trials
        return positive_chances(differences[:, :-1], signal, background, trials, differences[:, -1])

    def false_alarm_chance(self) -> float:
        """The chance that one given delay far from the signal beats the best."""
        pixel, (times, signal, background) = self.pixel, self.stamps
        if not background.any():
            return 0.0
        shape = np.interp(times - self.best, pixel.lags, pixel.template, 0.0, 0.0)
        scores = np.log1p(shape * pixel.contrast(times))
        values = np.concatenate([-scores, scores])[None]
        signal, background = (
            np.concatenate([signal, 0 * signal]),
            np.concatenate([background, background]),
        )
        return float(positive_chances(values, signal, background, math.inf)[0])


def mean_likelihood(pixel: TabulatedPixel) -> MeanLikelihood:
    best, lobes = _peaks(pixel)
    first, last = pixel.extent(pixel.arrivals, 1e-5)
    early, late = pixel.extent(pixel.template, 1e-3)
    span = max(pixel.detail, pixel.tdc_bin / 2)
    reach = (min(first - late, best - 2 * span), max(last - early, best + 2 * span))
    stamps, drift = (pixel.pool, np.zeros_like) if pixel.pool else _stamps(pixel, reach)
    of_stamps, masses = pixel.scorer(stamps.times), np.append(stamps.signal + stamps.background, 1)

    def scores(delays: Floats) -> Floats:
        return np.column_stack([of_stamps(delays), drift(delays)])

    while span > pixel.detail / 32:
        delays = (best + span * _ZOOM).clip(*pixel.window)
        best = _vertex(delays, scores(delays) @ masses)
        span /= 6
    nudge = pixel.detail / 4
    below, at, above = scores(best + nudge * np.array([-1.0, 0.0, 1.0]))
    # A fixed count takes away no variance here, where the mean slope is zero.
    noise = math.sqrt(((above - below)[:-1] / (2 * nudge)) ** 2 @ masses[:-1])
    curvature = abs((above + below - 2 * at) @ masses) / nudge**2
    scale = min(max(noise / max(curvature, 1e-100), 1e-4 * pixel.detail), pixel.detail)
    return MeanLikelihood(pixel, stamps, scores, best, scale, lobes, reach)


def _stamps(
    pixel: TabulatedPixel, reach: tuple[float, float]
) -> tuple[Stamps, Callable[[Floats], Floats]]:
    """The stamps that bear on the delays within reach, and the drift."""
    start, stop = pixel.extent(pixel.arrivals, 1e-9)
    if pixel.dead_for or pixel.background(np.array([reach[0], 0.0, reach[1]])).any():
        early, late = pixel.support(0.0)
        start, stop = min(start, reach[0] + early), max(stop, reach[1] + late)
    per_detail = _NODES_PER_DETAIL * (2.5 if pixel.signal < _FEW_PHOTONS else 1)
    nodes = pixel.nodes(start, stop, spacing=pixel.detail / per_detail)
    stamps = pixel.stamps(*nodes)
    used = stamps.signal + stamps.background >= 1e-12 * stamps.signal.max()
    return Stamps(*(column[used] for column in stamps)), pixel.drift(*nodes)


def _vertex(delays: Floats, heights: Floats) -> float:
    """The top of the parabola through the highest point and its neighbours."""
    top = int(heights.argmax())
    if not 0 < top < len(delays) - 1:
        return float(delays[top])
    left, middle, right = heights[top - 1 : top + 2]
    spacing = min(delays[top] - delays[top - 1], delays[top + 1] - delays[top])
    return float(
        delays[top] + spacing * (left - right) / (2 * ((left - middle) + (right - middle)))
    )


def _peaks(pixel: TabulatedPixel) -> tuple[float, Floats]:
    """The best delay, and the delays at which Chernoff's bound on beating it peaks."""
    scores = np.log1p(pixel.template * pixel.contrast(np.zeros(1)))
    shifts = pixel.step * np.arange(1 - len(scores), len(scores), dtype=np.float64)
    seen = pixel.arrivals * ((pixel.lags >= pixel.window[0]) & (pixel.lags <= pixel.window[1]))
    seen = seen * pixel.armed(pixel.lags)
    best = int((correlate(seen, scores) + _charged(pixel, seen, scores, shifts)).argmax())
    there = np.interp(pixel.lags - shifts[best], pixel.lags, scores, 0.0, 0.0)
    overlap = correlate(seen * np.exp(-there / 2), np.expm1(scores / 2))
    inner = overlap[1:-1]
    tops = 1 + np.flatnonzero(
        (inner > overlap[:-2]) & (inner >= overlap[2:]) & (inner > 1e-3 * overlap[best])
    )
    tops = tops[np.abs(shifts[tops] - shifts[best]) > pixel.detail]
    tops = tops[np.argsort(-overlap[tops], kind="stable")[:_SIDE_LOBES]]
    return float(shifts[best].clip(*pixel.window)), shifts[tops]


def _charged(pixel: TabulatedPixel, seen: Floats, scores: Floats, shifts: Floats) -> Floats | float:
    """What the armed share adds to the mean of L over the signal's size, at each shift."""
    if not pixel.dead_for:
        return 0.0
    times = shifts[0] + pixel.lags[0] + pixel.step * np.arange(len(shifts) + len(scores) - 1)
    net = pixel.background(np.zeros(1)) * scores - pixel.assumed_signal * pixel.template
    sums = correlate(pixel.armed(times), np.pad(net, (0, len(times) - len(net))))
    # Where the template meets no signal, noise decides, and that is counted elsewhere.
    overlap = correlate(seen, pixel.template)
    return np.where(
        overlap > 0.05 * overlap.max(),
        sums[len(times) - 1 :][: len(shifts)] / pixel.signal,
        -np.inf,
    )
