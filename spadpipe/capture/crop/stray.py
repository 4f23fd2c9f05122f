"""A pulse that sits at one time in every pixel, and so is no part of the scene."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from spadpipe.arrays import Floats
from spadpipe.capture.crop.counting import Bins, only, totals, within
from spadpipe.capture.crop.peaks import SURE, Search, find_peaks
from spadpipe.capture.crop.spikes import in_every_pixel
from spadpipe.runs import Runs

_CANDIDATES = 6
# A stray pulse weaker than this share of the scene's does no harm.
_LEAST_STRENGTH = 0.1
_LEAST_PIXELS = 4


class Stray(NamedTuple):
    """Where a stray pulse lies, and whether most of the scene comes after it."""

    start: float
    stop: float
    scene_is_later: bool


def find_stray(runs: Runs, delays: Floats, background: Floats, search: Search) -> Stray | None:
    """The earliest stray pulse in pixels whose primary pulses were found at `delays`.

    A flat wall is at one time in every pixel too. But it leaves no other pulse, or only an echo:
    one that follows it at a fixed distance and is always the weaker.
    """
    span = search.span
    runs = within(runs, [span.start, span.stop])
    if len(delays) < _LEAST_PIXELS:
        return None
    level = background / span.background_shape(search.core(delays))[:, 0]
    for start, stop in sorted(_humps(runs, search)):
        exposure = (stop - start) * span.background_shape(np.array([start, stop]))
        excess = totals(runs, start, stop) - level * exposure
        everywhere, holds = in_every_pixel(excess / span.unit)
        if not everywhere:
            continue
        here = within(runs, [start, stop]).moments()[0]
        if _scatter(here[holds]) > search.scale:
            continue
        rest = only(runs, (runs.times < start) | (runs.times >= stop))
        other = find_peaks(rest, search)[0]
        clear = (other.time < start - 2 * search.scale) | (other.time > stop + 2 * search.scale)
        both = holds & clear & (other.evidence > SURE)
        if both.sum() < max(_LEAST_PIXELS, 0.05 * holds.sum()):
            continue
        strength = np.median(excess[both]) / np.median(other.excess[both])
        distance = (other.time - here)[both]
        later = bool(np.median(distance) > 0)
        wins = np.mean(((delays >= start) & (delays < stop))[holds])
        first_always_wins = wins > 0.95 if later else wins < 0.05
        is_echo = first_always_wins and _scatter(distance) < search.scale
        if strength > _LEAST_STRENGTH and not is_echo:
            return Stray(start, stop, later)
    return None


def _scatter(values: Floats) -> float:
    return float(np.median(np.abs(values - np.median(values)))) if len(values) else np.inf


def _humps(runs: Runs, search: Search) -> Iterator[tuple[float, float]]:
    """The times of the summed histogram's tallest peaks, each down to a sixth of its height."""
    bins = Bins.covering(search.span, at_most=8192, width=search.sigma / 2)
    counts = gaussian_filter1d(bins.histogram(runs) / search.span.unit, 1.0)
    shape = search.span.background_shape(bins.edges)
    level = shape * np.quantile(counts / shape, 0.4)
    heights, taken = counts - level, np.zeros(bins.size, dtype=bool)
    for _ in range(_CANDIDATES):
        top = int(np.where(taken, -np.inf, heights).argmax())
        if taken[top] or heights[top] < 5 * np.sqrt(level[top] + 1):
            return
        low = np.concatenate([[-1], np.flatnonzero(heights < heights[top] / 6), [bins.size]])
        first, end = low[low < top][-1] + 1, low[low > top][0]
        is_new = not taken[first:end].any()
        taken[first:end] = True
        if is_new:
            margin = search.scale
            yield bins.start + first * bins.width - margin, bins.start + end * bins.width + margin
