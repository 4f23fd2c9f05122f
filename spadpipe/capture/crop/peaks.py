"""Each pixel's strongest pulse, by a matched filter whose cost follows the photons."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spadpipe.arrays import Floats, Integers
from spadpipe.capture.crop.counting import (
    Bins,
    Span,
    background_level,
    count_between,
    lengths_between,
    log_likelihood_ratio,
    only,
    totals,
)
from spadpipe.capture.crop.loops import MARGIN, climb, highest_peaks
from spadpipe.runs import Runs

SURE = 11.0
"""Evidence above which a peak is taken for a pulse. Noise reaches it in under 1 pixel in 10,000."""

_MAX_CELLS = 2**22


@dataclass(frozen=True)
class Search:
    """What is known of a capture before its pixels are searched."""

    span: Span
    sigma: float
    """The pulse's standard deviation."""
    skew: float = 0.0
    """How far the pulse's mean lies after its peak."""
    background: float | None = None
    """The typical pixel's background, in counts per time unit."""

    @property
    def scale(self) -> float:
        """The width to search with: a pulse narrower than a time step can still fill two."""
        return max(self.sigma, self.span.step / 2)

    @property
    def cells(self) -> Bins:
        return Bins.covering(self.span, at_most=_MAX_CELLS, width=self.sigma)

    @property
    def log_places(self) -> float:
        """The log of the number of separate places at which noise could make a peak."""
        return math.log(max(self.span.length / (4 * self.scale), 1.0))

    def core(self, times: Floats) -> Floats:
        """The [start, stop) within two widths of each time, over which a peak is weighed."""
        return times[:, None] + self.scale * np.array([-2.0, 2.0])


class Peaks(NamedTuple):
    """One peak for each pixel."""

    time: Floats
    evidence: Floats
    """The log-likelihood ratio against the background alone, less `Search.log_places`."""
    excess: Floats
    """Counts above the background within 2σ."""
    background: Floats
    """Counts per time unit beside the peak."""


def pooled_peaks(runs: Runs, slices: Integers, search: Search) -> Floats:
    """The four columns of `highest_peaks`, for pools given as slices of the entries."""
    cells = search.cells
    shape = np.pad(search.span.background_shape(cells.edges), MARGIN, mode="edge")
    # Dividing by the background's noise keeps a clump in the pile-up from beating a pulse after it.
    background = np.column_stack([shape / cells.size, np.maximum(shape, 0.25) ** -0.5])
    found = np.empty((len(slices), 4))
    # On a flat background, a cell far below the fullest cannot win.
    least_share = 0.3 if search.span.profile is None else 0.0
    start, width, slices = float(cells.start), float(cells.width), np.ascontiguousarray(slices)
    highest_peaks(runs.times, runs.weights, slices, start, width, background, least_share, found)
    return found


def find_peaks(
    runs: Runs, search: Search, *, limits: Floats | None = None, unit: Floats | None = None
) -> tuple[Peaks, Floats]:
    """Each pixel's highest peak, and its total count. `limits` narrows each pixel's search."""
    span = search.span
    ends = np.clip([[-np.inf, np.inf]] if limits is None else limits, span.start, span.stop)
    slices = np.column_stack([count_between(runs, end[:, None])[1] for end in ends.T])
    coarse, _, _, total = pooled_peaks(runs, slices[:, None], search).T
    if limits is not None:
        total = totals(runs, span.start, span.stop)
    times = refine(runs, np.nan_to_num(coarse, nan=span.start), search)
    return weigh(runs, times, total, search, unit=unit), total


def next_peaks(runs: Runs, rest: Runs, search: Search) -> Peaks:
    """The highest peak in `rest`, a part of `runs`, judged among all the photons.

    The hole that the others left must not pass for a low background, nor its edge for a peak.
    """
    found, total = find_peaks(rest, search)
    times = refine(runs, found.time, search)
    peaks = weigh(runs, times, total, search)
    # A tail stands above the background too, but not above the stretch before it.
    sides = count_between(runs, times[:, None] + search.scale * np.array([-3.0, -1, 1, 3]))[0]
    is_peak = (np.abs(times - found.time) < search.scale) & (sides.argmax(axis=1) == 1)
    evidence = np.minimum(peaks.evidence, found.evidence)
    return peaks._replace(evidence=np.where(is_peak, evidence, -np.inf))


def peaks_in_turn(runs: Runs, search: Search) -> Iterator[Peaks]:
    """Each pixel's highest peak, then the highest of the remaining photons, and so on."""
    peaks, rest = find_peaks(runs, search)[0], runs
    while True:
        yield peaks
        rest = only(rest, np.abs(rest.times - rest.per_entry(peaks.time)) > 3 * search.scale)
        peaks = next_peaks(runs, rest, search)


def refine(runs: Runs, times: Floats, search: Search) -> Floats:
    """The maximum of the smoothed histogram next to each of `times`."""
    refined = times.copy()
    climb(*runs, refined, float(3 * max(search.sigma, 0.7 * search.span.step)))
    return np.clip(refined, search.span.start, search.span.stop)


def weigh(
    runs: Runs, times: Floats, total: Floats, search: Search, *, unit: Floats | None = None
) -> Peaks:
    """The evidence for a pulse at the given times. `unit` is each pixel's variance per count."""
    span = search.span
    edges = np.clip(search.core(times), span.start, span.stop)
    background = background_level(
        runs, times, total, span, sigma=search.scale, typical=search.background
    )
    background *= span.background_shape(edges)[:, 0]
    count = count_between(runs, edges)[0][:, 0]
    expected = background * lengths_between(runs, edges, span.step)[:, 0]
    ratio = log_likelihood_ratio(count, expected) / (span.unit if unit is None else unit)
    return Peaks(times, ratio - search.log_places, count - expected, background)
