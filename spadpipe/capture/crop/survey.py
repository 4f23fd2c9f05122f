"""What a sample of pixels tells about the whole capture: its grain, background and pulse width."""

import math
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from spadpipe.arrays import Floats, Integers
from spadpipe.capture.crop.counting import Span, within
from spadpipe.capture.crop.peaks import SURE, Search, find_peaks
from spadpipe.capture.crop.width import (
    kept_variance,
    rough_width,
    width_from_pairs,
    with_profile,
    with_uneven_background,
)
from spadpipe.capture.crop.windows import cut
from spadpipe.runs import Runs, offsets_from_lengths

_SAMPLE_ENTRIES = 200_000
_SAMPLE_PIXELS = 256
_MOST_SAMPLE_ENTRIES = 2_000_000
# From this many photons on, a pixel's own moments give the width without a bias that matters.
_BRIGHT = 25

WidthSource = Literal["given", "pixels", "neighbours", "none"]


class Sample(NamedTuple):
    """The photons of some pixels, in ascending order of their flat index."""

    pixels: Integers
    columns: int
    runs: Runs


def sample_pixels(lengths: Integers) -> Integers:
    """The flat indices of 2 × 2 tiles spread over the array, with a bounded number of entries."""
    pixels = np.flatnonzero(lengths)
    rank = (_tiles(pixels, lengths.shape[1]) * (math.sqrt(5) - 1) / 2) % 1
    pixels = pixels[np.argsort(rank, kind="stable")]
    before = offsets_from_lengths(lengths.ravel()[pixels])[:-1]
    wanted = (before < _SAMPLE_ENTRIES) | (np.arange(len(pixels)) < _SAMPLE_PIXELS)
    return np.sort(pixels[wanted & (before < _MOST_SAMPLE_ENTRIES)])


def _tiles(pixels: Integers, columns: int) -> Integers:
    row, column = np.divmod(pixels, columns)
    return row // 2 * ((columns + 1) // 2) + column // 2


def occupied_span(runs: Runs, first: float, last: float) -> Span:
    """The span from the capture's first stamp to its last, with the grain that `runs` shows."""
    step = max(_time_step(runs), (last - first) * 1e-9)
    return Span(first - step / 2, last + step / 2, step, _count_unit(runs.weights))


def _time_step(runs: Runs) -> float:
    # Gaps inside a pixel are whole steps even where each pixel has its own timing offset.
    gaps = np.diff(runs.times)[np.diff(runs.per_entry(np.arange(len(runs.lengths) * 1.0))) == 0]
    if len(gaps) < 1000:
        gaps = (
            np.concatenate([gaps, np.diff(np.unique(runs.times))]) if _whole(runs.times) else gaps
        )
    if len(gaps) == 0:
        return 1.0
    step = float(np.median(gaps[gaps < 1.01 * gaps.min()]))
    # A few lone peaks say nothing of the spacing of the bins between them.
    return min(step, 1.0) if step > 1 and len(np.unique(gaps)) < 8 else step


def _count_unit(counts: Floats) -> float:
    """1, unless the counts were multiplied by a constant or normalised."""
    counts = counts[counts > 0]
    if len(counts) == 0:
        return 1.0
    multiples = counts / max(counts.min(), 1e-7 * counts.max())
    if multiples.min() == 1 and _whole(multiples) and np.isin([2, 3], np.rint(multiples)).all():
        return float(counts.min())
    if _whole(counts):
        return 1.0
    return min(1.0, max(float(np.median(counts)), 1e-3 * counts.max()))


def _whole(values: Floats) -> bool:
    return bool(
        np.all(np.abs(values - np.rint(values)) < 1e-6 * np.minimum(np.abs(values), 1e3) + 1e-12)
    )


def survey(sample: Sample, span: Span, *, sigma: float | None) -> tuple[Search, WidthSource]:
    """How to search the capture's pixels, and where the pulse width came from."""
    runs = within(sample.runs, [span.start, span.stop])
    runs = runs.take(np.flatnonzero(runs.lengths))
    if sigma is not None:
        return _measured(runs, Search(span, sigma), fixed=True), "given"
    if (rough := rough_width(runs, span)) is not None:
        return _measured(runs, Search(span, rough), fixed=False), "pixels"
    tiles = within(_merged_tiles(sample), [span.start, span.stop])
    if (rough := rough_width(tiles, span)) is not None:
        search = Search(span, width_from_pairs(tiles, span, rough))
        return _measured(runs, search, fixed=True), "neighbours"
    return _measured(runs, Search(span, span.step / 2), fixed=True), "none"


def _merged_tiles(sample: Sample) -> Runs:
    tile = np.repeat(_tiles(sample.pixels, sample.columns), sample.runs.lengths)
    keys, entry = np.unique(np.column_stack([tile, sample.runs.times]), axis=0, return_inverse=True)
    lengths = np.unique(keys[:, 0], return_counts=True)[1]
    return Runs.from_lengths(lengths, keys[:, 1], np.bincount(entry.ravel(), sample.runs.weights))


def _measured(runs: Runs, search: Search, *, fixed: bool) -> Search:
    """`search` with the background, the skew and, unless it is `fixed`, a better width."""
    if len(runs.times) == 0:
        return search
    span, rough = with_uneven_background(runs, search.span, search.scale), search.sigma
    search = replace(search, span=span)
    for _ in range(2 if span.profile is None else 3):
        peaks, _ = find_peaks(runs, replace(search, background=None))
        shape = span.background_shape(search.core(peaks.time))
        search = replace(
            search, background=_typical_background(peaks.background / shape[:, 0], span)
        )
        sure = np.flatnonzero(peaks.evidence > SURE)
        found = runs.take(sure), peaks.time[sure], peaks.background[sure]
        kept, window = cut(*found, search, sigmas=3)
        bright = window.signal >= _BRIGHT * span.unit
        if span.profile is not None:
            # Now that the pulses are found, they need no longer pass for background.
            share = kept.per_entry(np.maximum(window.signal, 0) / window.flux)
            span = with_profile(runs, span, pulses=kept._replace(weights=share * kept.weights))
            search = replace(search, span=span)
        if not fixed and not (bright.any() and bright.mean() > 0.25):
            search, fixed = replace(search, sigma=width_from_pairs(runs, span, rough)), True
        for _ in range(4 if len(sure) else 0):
            search = _from_moments(*found, search, limit=None if fixed else 2 * rough)
    return search


def _from_moments(
    runs: Runs, peaks: Floats, background: Floats, search: Search, *, limit: float | None
) -> Search:
    """One step towards the skew and width that the window they define gives back."""
    window = cut(runs, peaks + search.skew, background, search, sigmas=3)[1]
    photons = window.signal / search.span.unit
    usable = photons > 0
    if not usable.any():
        return search
    skew = float(np.median((window.pulse_mean - peaks)[usable]))
    search = replace(search, skew=min(max(skew, -search.sigma), search.sigma))
    if limit is None:
        return search
    bright = photons >= min(_BRIGHT, photons.max())
    variance = np.median(window.pulse_variance[bright] * (1 + 5 / 3 / photons[bright]))
    sigma = math.sqrt(max(variance / kept_variance(3), search.span.step**2 / 12))
    return replace(search, sigma=min(sigma, limit))


def _typical_background(backgrounds: Floats, span: Span) -> float:
    """The mean, which few-photon pixels need, without the hot pixels."""
    ceiling = 4 * (np.quantile(backgrounds, 0.75) + 2 * span.unit / span.length)
    return float(backgrounds[backgrounds <= ceiling].mean())
