"""The law of the estimate while it stays with the signal, side lobes included.

The estimate exceeds x when some delay y ≥ x beats every delay z ≤ x. Taking them a pair at a time,

    P(θ̂ > x) ≈ max over y ≥ x of min over z of P(L(y) > L(z)),

with z just below y, half-way back to the best delay, or at it. Each term is the chance that a
compound sum is positive. For a concave L this is P(L′(x) > 0), which is exact at any photon count.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from spadpipe.arrays import Floats
from spadpipe.theory.ml.mean_likelihood import MeanLikelihood
from spadpipe.theory.ml.other_peaks import missed_light
from spadpipe.theory.ml.pixel import valleys_filled

# The argmax of a two-sided Brownian motion with drift has variance 26 where pairs alone give 48.
_JAGGED_STRETCH = math.sqrt(48 / 26)
# A climb that may run this often past the signal's slopes has no local law.
_MOST_RUNAWAYS = 0.02
_ROUND_A_LOBE = np.array([-2, -1, -0.4, 0, 0.5, 1.2, 2.5])
_NEGLIGIBLE = 1e-9
_VALLEY = 0.6


class Law(NamedTuple):
    """A discrete law of the error."""

    errors: Floats
    chances: Floats

    def moments(self, far: float) -> Floats:
        """E[e], E[e²], P(|e| > far), and the part of E[e²] from beyond `far`."""
        squares, beyond = self.errors**2, np.abs(self.errors) > far
        return np.array([self.errors, squares, beyond, squares * beyond]) @ self.chances


class Tail(NamedTuple):
    """A chance at each of some distances from the best delay."""

    away: Floats
    chances: Floats

    def refined(self) -> "Tail":
        """On a finer grid, interpolated where a tail is nearly straight: on the probit scale."""
        knots = np.arange(len(self.away))
        places = np.arange(8 * len(knots) - 7) / 8
        probits = ndtri(self.chances.clip(1e-15, 1 - 1e-15))
        return Tail(np.interp(places, knots, self.away), ndtr(np.interp(places, knots, probits)))


def distances(scale: float, lobes: Floats, limit: float) -> Floats:
    """Where to evaluate a tail: densely near 0 and round each lobe, ever sparser up to `limit`."""
    top = math.asinh(limit / (2 * scale))
    count = max(math.ceil(top / 0.27), 3)
    ladder = 2 * scale * np.sinh(np.arange(count + 1) * (top / count))
    if not len(lobes):
        return ladder
    around = (lobes[:, None] + scale * _ROUND_A_LOBE).ravel()
    return np.unique(np.concatenate([ladder, around[(around > 0) & (around < limit)]]))


def _rising(likelihood: MeanLikelihood, sign: int) -> Tail:
    """The chance that L still rises, going outwards on one side of the best delay."""
    end = min(sign * likelihood.reach[sign > 0], sign * likelihood.pixel.window[sign > 0])
    limit = max(end - sign * likelihood.best, 1e-9 * likelihood.scale)
    away = distances(likelihood.scale, sign * (likelihood.lobes - likelihood.best), limit)
    delays, nudge = likelihood.best + sign * away, sign * likelihood.pixel.step
    return Tail(
        away,
        likelihood.beats(likelihood.scores(delays + nudge) - likelihood.scores(delays - nudge)),
    )


def _winning(likelihood: MeanLikelihood, sign: int, rising: Tail) -> Floats:
    """Lower the chances of a rising slope to those of also beating the delays further in."""
    tail = rising.chances.copy()
    rows = np.flatnonzero((tail > _NEGLIGIBLE) & (rising.away > 0.5 * likelihood.pixel.detail))
    if not len(rows):
        return tail
    away, rises = rising.away[rows], tail[rows]
    others = likelihood.scores(likelihood.best + sign * away)
    pair = likelihood.beats(others - likelihood.scores(np.array([likelihood.best])))
    # Slopes that rise more often than the delay wins mean a jagged L, whose main peak gains more.
    stretched = np.exp(np.interp(_JAGGED_STRETCH * away, away, np.log(pair + 1e-300)))
    wins = np.minimum(pair, np.maximum(stretched, pair**2 / rises))
    in_doubt = (rises > 0.1 * pair) & (wins > _NEGLIGIBLE)
    halves = likelihood.scores(likelihood.best + sign * away[in_doubt] / 2)
    wins[in_doubt] = np.minimum(wins[in_doubt], likelihood.beats(others[in_doubt] - halves))
    wins = np.minimum(wins, rises)
    lobes = sign * (likelihood.lobes - likelihood.best)
    for lobe in np.sort(lobes[lobes > 0])[::-1]:
        # Photons that pull a side lobe off its place pull the main one too, so they decide nothing.
        near = (away > max(lobe - 4 * likelihood.scale, 2 * lobe / 3)) & (
            away < lobe + 4 * likelihood.scale
        )
        wins[near] = np.interp(lobe, away, pair) * ndtr((lobe - away[near]) / likelihood.scale)
    tail[rows] = wins
    return tail


def global_law(likelihood: MeanLikelihood) -> Law:
    """The error's law given a signal photon, and given that no distant noise peak wins."""
    false_alarm = min(likelihood.false_alarm_chance(), 0.45)
    sides = []
    for sign in (-1, 1):
        rising = _rising(likelihood, sign)
        tail = rising.chances
        if (
            len(likelihood.lobes)
            or likelihood.stamps.background.any()
            or (np.diff(tail) > _NEGLIGIBLE).any()
        ):
            tail = _winning(likelihood, sign, rising)
        tail = valleys_filled(tail)
        # Far out, what remains is noise that owes nothing to the signal; it is counted elsewhere.
        sides.append(Tail(rising.away, (tail - false_alarm) / (1 - 2 * false_alarm)))
    if missed_light(likelihood.pixel, likelihood.best) is not None and _unbroken(likelihood):
        sides = _shared_out(likelihood, sides, false_alarm)
    return _law(likelihood.best, sides)


def _unbroken(likelihood: MeanLikelihood) -> bool:
    """Whether the light runs on from the best delay to every side lobe, as on a slope."""
    pixel = likelihood.pixel
    paths = np.linspace(likelihood.best, likelihood.lobes, 64)
    light = np.interp(paths, pixel.lags, pixel.arrivals)
    return bool((light.min(axis=0) >= _VALLEY * light[[0, -1]].min(axis=0)).all())


def _shared_out(likelihood: MeanLikelihood, sides: list[Tail], false_alarm: float) -> list[Tail]:
    """On a slope many delays are about as good as the best, and only one of them can win.

    Pairs would give each an even chance. No tail may exceed its share of the odds against the best.
    """
    at_best, beyond = likelihood.scores(np.array([likelihood.best])), []
    for sign, side in zip((-1, 1), sides, strict=True):
        pairs = likelihood.beats(
            likelihood.scores(likelihood.best + sign * side.away[1:]) - at_best
        )
        pairs = (np.append(0.5, pairs).clip(0, 0.5) - false_alarm).clip(0) / (1 - 2 * false_alarm)
        odds = pairs / (1 - pairs)
        parts = np.diff(side.away) * (odds[1:] + odds[:-1]) / 2
        beyond.append(np.append(parts[::-1].cumsum()[::-1], 0))
    total = beyond[0][0] + beyond[1][0] + 1e-300
    return [
        Tail(side.away, np.minimum(side.chances, part / total))
        for side, part in zip(sides, beyond, strict=True)
    ]


def climbing_law(likelihood: MeanLikelihood) -> Law | None:
    """The law of the local maximum uphill of the truth; None unless that is the signal's."""
    sides = []
    for sign in (-1, 1):
        away, tail = _rising(likelihood, sign)
        rises = np.flatnonzero(np.diff(tail) > 0)
        last = rises[0] if len(rises) else len(tail) - 1
        if tail[last] > _MOST_RUNAWAYS:
            return None
        sides.append(Tail(away[: last + 1], tail[: last + 1]))
    return None if len(likelihood.lobes) else _law(likelihood.best, sides)


def _law(best: float, sides: list[Tail]) -> Law:
    errors, chances = [], []
    for sign, side in zip((-1, 1), sides, strict=True):
        away, tail = side.refined()
        errors += [best + sign * (away[1:] + away[:-1]) / 2, best + sign * away[-1:]]
        chances += [tail[:-1] - tail[1:], tail[-1:]]
    weights = np.concatenate(chances)
    return Law(np.concatenate(errors), weights / weights.sum())
