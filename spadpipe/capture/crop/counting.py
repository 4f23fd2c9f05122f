"""Counting photons in stretches of time, and telling a pulse from the background."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import xlogy

from spadpipe.arrays import Floats, Integers
from spadpipe.capture.crop.loops import add_to_histogram, sum_between
from spadpipe.runs import Runs, consecutive

# Edges of the stretches beside a pulse in which the background is read, in pulse widths.
_SIDEBANDS = np.array([-23.0, -17, -11, -5, 5, 11, 17, 23])
# The typical background weighs as much as this many photons of a pixel's own.
_PRIOR_PHOTONS = 2.0
# Sidebands with this many photons need no help from the rest of the span.
_ENOUGH_PHOTONS = 25


@dataclass(frozen=True)
class Span:
    """The times [start, stop) that are searched, and the grain of the data."""

    start: float
    stop: float
    step: float
    """The spacing of the possible times."""
    unit: float
    """The count that stands for one photon."""
    profile: Floats | None = None
    """An uneven background's rate over its mean, in equal bins across the span; None for a flat
    one."""
    shared: bool = False
    """Whether one photon may count in several adjacent bins."""

    @property
    def length(self) -> float:
        return self.stop - self.start

    def background_shape(self, edges: Floats) -> Floats:
        """The mean of the profile between consecutive edges."""
        widths = np.diff(edges)
        if self.profile is None:
            return np.ones_like(widths)
        knots = np.linspace(self.start, self.stop, len(self.profile) + 1)
        area = np.interp(edges, knots, np.append(0, np.cumsum(self.profile * np.diff(knots))))
        return np.divide(np.diff(area), widths, out=np.ones_like(widths), where=widths > 0)


class Bins(NamedTuple):
    """Equal bins, each a whole number of time steps so that no comb shows."""

    start: float
    width: float
    size: int

    @classmethod
    def covering(cls, span: Span, *, at_most: int, width: float = 0.0) -> "Bins":
        steps = max(1, round(width / span.step), math.ceil(span.length / span.step / at_most))
        return cls(span.start, steps * span.step, math.ceil(span.length / (steps * span.step)))

    @property
    def edges(self) -> Floats:
        return self.start + self.width * np.arange(self.size + 1.0)

    @property
    def centres(self) -> Floats:
        return self.start + self.width * (np.arange(self.size) + 0.5)

    def histogram(self, runs: Runs) -> Floats:
        """The photons of all pixels in each bin."""
        counts = np.zeros(self.size)
        add_to_histogram(runs.times, runs.weights, float(self.start), float(self.width), counts)
        return counts


def count_between(runs: Runs, edges: ArrayLike) -> tuple[Floats, Integers]:
    """Each pixel's photons between its ascending edges, and its first entry from each edge on."""
    pixels, size = len(runs.offsets) - 1, np.shape(edges)[-1]
    per_pixel = np.empty((pixels, size))
    per_pixel[:] = edges
    sums, entries = np.empty((pixels, size - 1)), np.empty((pixels, size), np.int64)
    sum_between(*runs, per_pixel, sums, entries)
    return sums, entries


def totals(runs: Runs, start: float, stop: float) -> Floats:
    """Each pixel's photons in [start, stop)."""
    return count_between(runs, [start, stop])[0][:, 0]


def lengths_between(runs: Runs, edges: Floats, step: float) -> Floats:
    """The time between each pixel's edges, counted in the steps at which it can have a photon."""
    phase = runs.times.take(runs.offsets[:-1], mode="clip")[:, None] if len(runs.times) else 0.0
    return step * np.diff(np.ceil((edges - phase) / step))


def only(runs: Runs, chosen: ArrayLike) -> Runs:
    """The same pixels with the chosen entries alone."""
    entries = np.flatnonzero(chosen)
    return Runs(np.searchsorted(entries, runs.offsets), runs.times[entries], runs.weights[entries])


def within(runs: Runs, edges: ArrayLike) -> Runs:
    """The entries with photons in each pixel's [start, stop)."""
    first, end = count_between(runs, edges)[1].T
    offsets, entries = consecutive(first, end - first)
    inside = Runs(offsets, runs.times[entries], runs.weights[entries])
    return inside if inside.weights.all() else only(inside, inside.weights > 0)


def background_level(
    runs: Runs, peaks: Floats, total: Floats, span: Span, *, sigma: float, typical: float | None
) -> Floats:
    """Each pixel's background as read near its peak, in counts per time unit where the profile is
    1.

    Six sidebands are read, and those far from their median (a second pulse) are dropped. Where they
    hold few photons, the whole span is used if it agrees with them. With `typical`, the answer is
    the mean of a gamma posterior, so that a pixel without background photons still has a
    background.
    """
    edges = np.clip(peaks[:, None] + sigma * _SIDEBANDS, span.start, span.stop)
    counts = count_between(runs, edges)[0] / span.unit
    lengths = lengths_between(runs, edges, span.step) * span.background_shape(edges)
    all_count = np.maximum(total / span.unit - counts[:, 3], 0)
    all_length = np.maximum(span.length - lengths[:, 3], 0)
    count, length = _without_outliers(np.delete(counts, 3, axis=1), np.delete(lengths, 3, axis=1))
    expected = all_count * length / np.maximum(all_length, span.step)
    agree = (np.abs(count - expected) <= 2 * np.sqrt(expected + 0.5)) & (length > 0)
    agree &= expected < _ENOUGH_PHOTONS
    count, length = np.where(agree, all_count, count), np.where(agree, all_length, length)
    if typical:
        count, length = count + _PRIOR_PHOTONS, length + _PRIOR_PHOTONS * span.unit / typical
    return span.unit * count / np.where(length > 0, length, np.inf)


def _without_outliers(counts: Floats, lengths: Floats) -> tuple[Floats, Floats]:
    """The summed count and length of the stretches whose rate is near the row's median."""
    present = lengths > 0
    rates = np.sort(np.divide(counts, lengths, out=np.full_like(counts, np.inf), where=present))
    median = rates[np.arange(len(rates)), np.maximum(present.sum(axis=1) - 1, 0) // 2]
    expected = np.where(np.isfinite(median), median, 0)[:, None] * lengths
    usual = np.abs(counts - expected) <= 3 * np.sqrt(expected + 1)
    return (counts * usual).sum(axis=1), (lengths * usual).sum(axis=1)


def log_likelihood_ratio(count: Floats, expected: Floats) -> Floats:
    """Poisson evidence for more photons than expected: k·ln(k/μ) − (k − μ), and 0 for k ≤ μ."""
    expected = np.maximum(expected, 1e-30)
    count = np.maximum(count, expected)
    return xlogy(count, count / expected) - (count - expected)
