"""A pulse that sits at one time in every pixel, and so is no part of the scene."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from spadpipe.arrays import Booleans, Floats
from spadpipe.capture.crop.counting import Bins, only, totals, within
from spadpipe.capture.crop.peaks import SURE, Peaks, Search, next_peaks
from spadpipe.capture.crop.spikes import in_every_pixel
from spadpipe.runs import Runs

_CANDIDATES = 6
# A stray pulse weaker than this share of the scene's does no harm.
_LEAST_STRENGTH = 0.1
_LEAST_PIXELS = 4
# In this first share of the recorded times, a pulse comes from the instrument's own optics.
_INSTRUMENT = 0.1


class Stray(NamedTuple):
    """Where a stray pulse lies."""

    start: float
    stop: float
    later: float
    """The share of the scene that comes after it."""
    certain: bool
    """False where the other pulse is as flat, so that either could be the scene."""


class _Fixed(NamedTuple):
    """A hump of the summed histogram that every pixel has at about the same time."""

    start: float
    stop: float
    times: Floats
    excess: Floats
    holds: Booleans

    @property
    def relief(self) -> float:
        """How far its times differ between the pixels, beyond their noise."""
        times = self.times[self.holds]
        return float(np.quantile(np.abs(times - np.median(times)), 0.9)) - 1.64 * _noise(times)


def find_stray(
    runs: Runs, delays: Floats, background: Floats, search: Search, *, recorded: tuple[float, float]
) -> Stray | None:
    """The earliest stray pulse in pixels whose primary pulses were found at `delays`.

    A flat wall is at one time in every pixel too. But it leaves no other pulse, or only an echo:
    one that follows it at a fixed distance and is always the weaker.
    """
    if len(delays) < _LEAST_PIXELS:
        return None
    runs = within(runs, [search.span.start, search.span.stop])
    level = background / search.span.background_shape(search.core(delays))[:, 0]
    fixed = sorted(_fixed_humps(runs, level, search), key=lambda hump: hump.relief)
    instrument = recorded[0] + _INSTRUMENT * (recorded[1] - recorded[0])

    def strays_among(humps: list[_Fixed]) -> list[Stray]:
        scene = _scene_beside(humps, runs, search)
        # An object hides the wall behind it, but takes nothing from a stray pulse.
        if len(unhidden := [hump for hump in humps if not _is_hidden(hump, scene)]) < len(humps):
            return strays_among(unhidden) if unhidden else []
        found = (_as_stray(hump, scene, delays, search, instrument=instrument) for hump in humps)
        return sorted(stray for stray in found if stray)

    strays = strays_among(fixed) if fixed else []
    if len(fixed) > 1 and not any(stray.certain for stray in strays):
        # The scene may be nearly flat, and so be among these humps: it has the most relief.
        strays = strays_among(fixed[:-1]) or strays
    certain = [stray for stray in strays if stray.certain]
    if not certain:
        return next(iter(strays), None)
    # One gate leaves out all that lie on the same side of the scene.
    side = [stray for stray in certain if (stray.later > 0.5) == (certain[0].later > 0.5)]
    inmost = side[-1] if side[0].later > 0.5 else side[0]
    return inmost._replace(start=side[0].start, stop=side[-1].stop)


def _scene_beside(humps: list[_Fixed], runs: Runs, search: Search) -> Peaks:
    """Each pixel's highest peak outside the humps."""

    def outside(times: Floats) -> Booleans:
        return np.logical_and.reduce(
            [(times < hump.start) | (times >= hump.stop) for hump in humps]
        )

    peaks = next_peaks(runs, only(runs, outside(runs.times)), search)
    return peaks._replace(evidence=np.where(outside(peaks.time), peaks.evidence, -np.inf))


def _is_hidden(hump: _Fixed, scene: Peaks) -> bool:
    seen = scene.evidence > SURE
    return bool(seen.sum() >= _LEAST_PIXELS and hump.excess[seen].mean() < 0.6 * hump.excess.mean())


def _as_stray(
    hump: _Fixed, scene: Peaks, delays: Floats, search: Search, *, instrument: float
) -> Stray | None:
    seen = scene.evidence > SURE
    both = hump.holds & seen
    if both.sum() < max(_LEAST_PIXELS, 0.05 * hump.holds.sum()):
        return None
    if hump.excess[seen].mean() <= _LEAST_STRENGTH * np.median(scene.excess[both]):
        return None
    distance = (scene.time - hump.times)[both]
    later = float(np.mean(distance > 0))
    if _varies(distance, search.scale):
        return Stray(hump.start, hump.stop, later, certain=True)
    wins = np.mean(((delays >= hump.start) & (delays < hump.stop))[hump.holds])
    is_echo = wins > 0.95 if later > 0.5 else wins < 0.05
    first = min(np.median(hump.times[both]), np.median(scene.time[both]))
    if is_echo and first > instrument:
        return None
    return Stray(hump.start, hump.stop, later, certain=False)


def _varies(distance: Floats, sigma: float) -> bool:
    """Whether the pixels differ by more than noise, in the main or in a small object."""
    noise, deviation = min(_noise(distance), 1.5 * sigma), np.abs(distance - np.median(distance))
    apart = np.count_nonzero(deviation > 5 * noise + sigma / 2)
    by_chance = noise * (0.7 + 4 / np.sqrt(len(distance)))
    in_the_main = np.median(deviation) > min(sigma, by_chance + sigma / 10)
    return bool(in_the_main or apart >= max(_LEAST_PIXELS, 0.02 * len(distance)))


def _noise(times: Floats) -> float:
    """The standard deviation that neighbours do not share. Most consecutive pixels are adjacent."""
    return 1.05 * float(np.median(np.abs(np.diff(times))))


def _fixed_humps(runs: Runs, level: Floats, search: Search) -> Iterator[_Fixed]:
    span = search.span
    for start, stop, core in _humps(runs, search):
        excess = totals(runs, *core) - level * np.diff(core) * span.background_shape(core)
        everywhere, holds = in_every_pixel(excess / span.unit)
        if everywhere and holds.sum() >= _LEAST_PIXELS:
            times = within(runs, core).moments()[0]
            if np.median(np.abs(times[holds] - np.median(times[holds]))) <= search.scale:
                yield _Fixed(start, stop, times, excess, holds)


def _humps(runs: Runs, search: Search) -> Iterator[tuple[float, float, Floats]]:
    """The summed histogram's tallest peaks: their ends, and the edges of their upper part."""
    bins = Bins.covering(search.span, at_most=8192, width=search.sigma / 2)
    counts = bins.histogram(runs) / search.span.unit
    counts = gaussian_filter1d(counts, min(1.0, search.scale / bins.width / 2))
    shape = search.span.background_shape(bins.edges)
    level = shape * np.quantile(counts / shape, 0.25)
    heights, noise, edges = counts - level, np.sqrt(counts + 1), bins.edges
    taken = np.zeros(bins.size, dtype=bool)
    for _ in range(_CANDIDATES):
        top = int(np.where(taken, -np.inf, heights).argmax())
        if taken[top] or heights[top] < 5 * np.sqrt(level[top] + 1):
            return
        first = top - _descent(heights[top::-1], noise[top::-1])
        last = top + _descent(heights[top:], noise[top:])
        is_new = not taken[first + 1 : last].any()
        taken[first : last + 1] = True
        if is_new:
            upper = first + np.flatnonzero(heights[first : last + 1] >= heights[top] / 6)
            start = edges[0] if first == 0 else min(bins.centres[first], edges[top])
            stop = edges[-1] if last == bins.size - 1 else max(bins.centres[last], edges[top + 1])
            core = edges[[upper[0], upper[-1] + 1]] + search.scale * np.array([-1, 1])
            yield float(start), float(stop), np.clip(core, start, stop)


def _descent(heights: Floats, noise: Floats) -> int:
    """The bins from a top down to the background, or to the valley before the next hump."""
    lowest = np.minimum.accumulate(heights)
    ends = (heights < 2 * noise) | (heights > 1.1 * lowest + 4 * noise)
    return int(heights[: ends.argmax() + 1 if ends.any() else None].argmin())
