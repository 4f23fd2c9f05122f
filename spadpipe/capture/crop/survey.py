"""What a sample of pixels tells about the whole capture: its background and pulse width."""

import math
from dataclasses import replace
from itertools import islice
from typing import Literal, NamedTuple

import numpy as np

from spadpipe.arrays import Floats, Integers
from spadpipe.capture.crop.counting import Span, within
from spadpipe.capture.crop.peaks import SURE, Search, find_peaks, peaks_in_turn
from spadpipe.capture.crop.width import (
    RoughWidth,
    clustered_pairs,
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
# A given width this many times off the measured one is more likely a slip than a choice.
_DISAGREE = 3.0
# Wider clusters with this many times the pairs of the tightest are not just a few layers.
_BULK = 4.0
# Interpolation and smoothing make no clusters wider than this many time steps.
_PATTERN_STEPS = 3.0


class Width(NamedTuple):
    """Where the pulse width came from, and a measure that disagrees with it, if any."""

    source: Literal["given", "pixels", "neighbours", "none"]
    rival: float | None = None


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


def survey(sample: Sample, span: Span, *, sigma: float | None) -> tuple[Search, Width]:
    """How to search the capture's pixels, and where the pulse width came from."""
    runs = within(sample.runs, [span.start, span.stop])
    runs = runs.take(np.flatnonzero(runs.lengths))
    own = _checked_width(runs, span, sample)
    if sigma is not None:
        differs = own and not 1 / _DISAGREE < max(sigma, span.step / 2) / own[0] < _DISAGREE
        width = Width("given", own[0] if own and differs else None)
        return _measured(runs, Search(span, sigma), fixed=True), width
    if own is not None:
        return _measured(runs, Search(span, own[0]), fixed=False), Width("pixels", own[1])
    tiles = within(_merged_tiles(sample), [span.start, span.stop])
    if (pooled := _checked_width(tiles, span, sample)) is not None:
        search = Search(span, width_from_pairs(tiles, span, pooled[0]))
        return _measured(runs, search, fixed=True), Width("neighbours", pooled[1])
    return _measured(runs, Search(span, span.step / 2), fixed=True), Width("none")


def _checked_width(runs: Runs, span: Span, sample: Sample) -> tuple[float, float | None] | None:
    """The rough width, and a tighter one that the pairs show but a second measure rejects."""
    if (rough := rough_width(runs, span)) is None:
        return None
    if rough.wider is None or _tightest_is_pulse(runs, span, rough, sample):
        return rough.tightest, None
    return rough.wider, rough.tightest


def _tightest_is_pulse(runs: Runs, span: Span, rough: RoughWidth, sample: Sample) -> bool:
    """Whether the tight clusters are pulses, on fog or in layers, and no pattern in a wider pulse.

    Pairs cannot tell, so the pixels' peaks and the neighbours' photons are asked.
    """
    is_bulk = rough.gain > _BULK
    may_be_comb = is_bulk and not rough.is_broad
    may_be_shared = span.shared and rough.tightest <= _PATTERN_STEPS * span.step
    if not (may_be_comb or may_be_shared):
        return True
    first, second = islice(peaks_in_turn(runs, Search(span, rough.tightest)), 2)
    sure = (first.evidence > SURE) & (first.excess > 3 * span.unit)
    # A pulse that holds few of the pairs must stand alone: a tooth of a comb has its like nearby.
    alone = (second.excess < first.excess / 3) | (second.evidence < 0)
    stands = sure & alone if is_bulk else sure
    if stands.sum() > np.count_nonzero(second.excess > 0) / 2:
        return True
    if may_be_comb:
        return False
    # A pulse too weak for one pixel is shared with its neighbours, as one photon's parts are not.
    own, tiles = (
        clustered_pairs(within(each, [span.start, span.stop]), span, rough.tightest)
        for each in (sample.runs, _merged_tiles(sample))
    )
    return tiles > 1.75 * own


def _merged_tiles(sample: Sample) -> Runs:
    tile = np.repeat(_tiles(sample.pixels, sample.columns), sample.runs.lengths)
    order = np.lexsort((sample.runs.times, tile))
    tile, times = tile[order], sample.runs.times[order]
    first = np.flatnonzero(np.diff(tile, prepend=-1) | (np.diff(times, prepend=times[0]) != 0))
    lengths = np.unique(tile[first], return_counts=True)[1]
    return Runs.from_lengths(
        lengths, times[first], np.add.reduceat(sample.runs.weights[order], first)
    )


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
