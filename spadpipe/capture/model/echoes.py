"""Further returns in a pixel: a second surface, glare from a bright one, or the pulse's far
tail."""

import math
from typing import NamedTuple

import numpy as np

from spadpipe.arrays import Floats, Integers
from spadpipe.jit import kernel

MOST_ECHOES = 4
"""The most in one pixel."""

_ROUNDS = 12
# A scene is scored against the pixel's own return, so the fit may move that by only so many widths.
_LEEWAY = 0.5


class GatedPulse(NamedTuple):
    """The pulse at even lags, and the times that are recorded."""

    first_lag: float
    spacing: float
    density: Floats
    cumulative: Floats
    sigma: float
    start: float
    stop: float
    time_step: float


@kernel
def _at(table: GatedPulse, values: Floats, lag: float) -> float:
    place = min(max((lag - table.first_lag) / table.spacing, 0.0), len(values) - 1.000001)
    node = int(place)
    return values[node] + (place - node) * (values[node + 1] - values[node])


@kernel
def _share(table: GatedPulse, delay: float, start: float, stop: float) -> float:
    """The share of a pulse between two times."""
    return _at(table, table.cumulative, stop - delay) - _at(table, table.cumulative, start - delay)


@kernel
def _improve(
    table: GatedPulse, times: Floats, counts: Floats, delays: Floats, light: Floats, own: float
) -> float:
    """Rounds of expectation-maximisation. They give the log-likelihood of the last but one.

    `light` holds the photons of the return at each of `delays`, and then the background's rate.
    A lone return keeps its delay, which the neighbours have helped to place. With echoes, the
    first stays near that delay, its `own`.
    """
    returns, length = len(delays), table.stop - table.start
    rates, sums, moments = np.empty(returns), np.empty(returns + 1), np.empty(returns)
    likelihood = 0.0
    for _ in range(_ROUNDS):
        sums[:], moments[:], likelihood = 0.0, 0.0, -light[-1] * length
        for entry in range(len(times)):
            total = light[-1]
            for k in range(returns):
                rates[k] = light[k] * _at(table, table.density, times[entry] - delays[k])
                total += rates[k]
            for k in range(returns):
                sums[k] += counts[entry] * rates[k] / total
                moments[k] += counts[entry] * rates[k] / total * (times[entry] - delays[k])
            sums[-1] += counts[entry] * light[-1] / total
            likelihood += counts[entry] * math.log(total)
        for k in range(returns):
            seen = max(_share(table, delays[k], table.start, table.stop), 0.2)
            likelihood -= light[k] * seen
            light[k] = sums[k] / seen
            # The mean of a pulse that the gate cuts would draw it ever further inwards.
            if returns > 1 and sums[k] > 0 and seen > 0.95:
                delays[k] += moments[k] / sums[k]
        delays[0] = min(max(delays[0], own - _LEEWAY * table.sigma), own + _LEEWAY * table.sigma)
        light[-1] = max(sums[-1], 0.5) / length
    return likelihood


@kernel
def _largest_excess(
    table: GatedPulse, times: Floats, counts: Floats, delays: Floats, light: Floats
) -> tuple[float, float, float]:
    """The time around which the photons most exceed the model: its evidence, itself, the excess."""
    half = (math.floor(1.2 * table.sigma / table.time_step) + 0.5) * table.time_step
    best, first, end, inside = (0.0, 0.0, 0.0), 0, 0, 0.0
    for time in times:
        while end < len(times) and times[end] < time + half:
            inside, end = inside + counts[end], end + 1
        while times[first] < time - half:
            inside, first = inside - counts[first], first + 1
        start, stop = max(time - half, table.start), min(time + half, table.stop)
        expected = light[-1] * (stop - start)
        for k in range(len(delays)):
            expected += light[k] * _share(table, delays[k], start, stop)
        if inside > expected > 0:
            evidence = inside * math.log(inside / expected) - (inside - expected)
            if evidence > best[0]:
                best = (evidence, time, inside - expected)
    return best


@kernel
def fit_echoes(
    table: GatedPulse,
    margin: float,
    offsets: Integers,
    times: Floats,
    counts: Floats,
    delays: Floats,
    light: Floats,
) -> None:
    """Add each pixel's significant echoes, the clearest first, and fit its light again with them.

    A row of `delays` is the pixel's delay, then NaN for each echo. A row of `light` is its signal,
    then 0 for each echo, then its background's rate. A pixel without an echo is left as it is.
    An echo must raise the log-likelihood by `margin` more than the log of the places searched.
    """
    needed = margin + math.log(max((table.stop - table.start) / (4 * table.sigma), 1.0))
    for pixel in range(len(delays)):
        own = slice(offsets[pixel], offsets[pixel + 1])
        if math.isnan(delays[pixel, 0]) or counts[own].sum() < needed:
            continue
        places, photons = delays[pixel, :1].copy(), np.array([light[pixel, 0], light[pixel, -1]])
        likelihood, first = math.nan, delays[pixel, 0]
        for echo in range(1, delays.shape[1]):
            evidence, time, excess = _largest_excess(
                table, times[own], counts[own], places, photons
            )
            if evidence < needed / 2:
                break
            if echo == 1:
                likelihood = _improve(table, times[own], counts[own], places, photons, first)
            places = np.append(places, time)
            photons = np.append(photons[:-1], np.array([excess, photons[-1]]))
            better = _improve(table, times[own], counts[own], places, photons, first)
            if better < likelihood + needed:
                break
            likelihood = better
            delays[pixel, : echo + 1], light[pixel, : echo + 1] = places, photons[:-1]
            light[pixel, -1] = photons[-1]
