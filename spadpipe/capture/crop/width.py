"""The pulse's width from the distances between photons of one pixel.

Pairs need no alignment, so the width is not narrowed by centring few photons on their own mean,
nor by picking the tightest cluster in a background.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter
from scipy.special import ndtr

from spadpipe.arrays import Booleans, Floats
from spadpipe.capture.crop.counting import Bins, Span, log_likelihood_ratio
from spadpipe.capture.crop.loops import sum_close_pairs
from spadpipe.runs import Runs

_SIGNIFICANT = 4.5
# A narrow bump counts as the pulse if it is this share of the tallest, which may be fog.
_LEAST_CONTRAST = 0.2
# A hump wider than this share of the span is searched for a narrower one.
_BROAD = 1 / 25


class RoughWidth(NamedTuple):
    """The width to about 20%: that of the tightest clusters of photons, and of any wider ones."""

    tightest: float
    wider: float | None = None
    gain: float = 1.0
    """The pairs in the wider clusters, over those in the tightest."""
    is_broad: bool = False
    """Whether the wider clusters are as broad as fog or pile-up."""


def kept_variance(sigmas: float) -> float:
    """The share of a Gaussian's variance left by a cut at ±k: 1 − 2k·φ(k)/(2Φ(k) − 1)."""
    density = math.exp(-(sigmas**2) / 2) / math.sqrt(2 * math.pi)
    return float(1 - 2 * sigmas * density / (2 * ndtr(sigmas) - 1))


def rough_width(runs: Runs, span: Span) -> RoughWidth | None:
    """The width, or None where photons do not cluster at any scale.

    Pairs closer than h, less pairs between h and 2h apart, are free of a flat background. Divided
    by h, that contrast is largest near h = 2σ.
    """
    steps = span.length / span.step
    octaves = np.arange(int(math.log2(max(steps, 4))))
    reach = np.unique(np.floor(np.outer(2.0**octaves, [1, 1.5])))
    reach = reach[(reach >= steps * 2.0**-22) & (reach <= max(steps / 2, 1))]
    both, place = np.unique([reach, 2 * reach], return_inverse=True)
    near, far = place.reshape(2, -1)
    distances = (both + 0.5) * span.step
    pairs, weight = _close_pairs(runs, span, distances)
    counts = runs.weights / span.unit
    every_pair = weight @ (runs.sum(counts) ** 2 - runs.sum(counts**2)) / 2
    from_ends = 4 * every_pair**2 * (reach / steps) ** 3 / (counts.sum() + 1)
    noise = np.sqrt(np.maximum(weight**2 @ pairs[:, far], 0) + from_ends)

    def contrast_over(background_pairs: Floats) -> Floats:
        left = weight @ pairs - every_pair * background_pairs
        excess = 2 * left[near] - left[far]
        return np.where(excess > _SIGNIFICANT * noise + 1e-9, excess / reach, 0.0)

    contrast = contrast_over(_background_pairs(span, distances))
    # One time step is the whole pulse only if it has more pairs than any narrow cluster.
    in_clusters = (contrast * reach)[reach <= steps * _BROAD].max(initial=0)
    if weight @ _pairs_in_one_step(runs, span) > max(1.5 * contrast.max(), in_clusters):
        return RoughWidth(span.step / 2)
    tops = _tops(contrast) & (contrast >= _LEAST_CONTRAST * contrast.max())
    if not tops.any():
        return None
    best = reach[tops][0]
    if best > steps * _BROAD:
        # The hump may be pile-up or fog, with the pulse riding on it.
        riding = _tops(contrast_over(_background_pairs(with_profile(runs, span), distances)))
        best = np.append(reach[riding & (reach < best / 5)], best)[0]
    tightest = float((best + 0.5) * span.step / 2)
    tight = (weight @ pairs - every_pair * _background_pairs(span, distances))[both == best][0]
    excess = contrast * reach
    beyond = (excess - tight) / reach * (excess > 1.5 * tight) * (reach > 2 * best)
    if tight <= 0 or not beyond.any():
        return RoughWidth(tightest)
    wider = np.flatnonzero(_tops(beyond) & (beyond >= _LEAST_CONTRAST * beyond.max()))[0]
    return RoughWidth(
        tightest,
        float((reach[wider] + 0.5) * span.step / 2),
        float(excess[wider] / tight),
        bool(reach[wider] > steps * _BROAD),
    )


def clustered_pairs(runs: Runs, span: Span, sigma: float) -> float:
    """The pairs within clusters of that width, less those that a flat background gives."""
    reach = max(round(2 * sigma / span.step - 0.5), 1)
    distances = (np.array([reach, 2 * reach]) + 0.5) * span.step
    return float(_close_pairs(runs, span, distances)[0].sum(axis=0) @ [2, -1])


def _tops(contrast: Floats) -> Booleans:
    return (contrast > 0) & (contrast == maximum_filter1d(contrast, 5))


def _pairs_in_one_step(runs: Runs, span: Span) -> Floats:
    """Each pixel's pairs in its fullest time step, which are all that a very short pulse has."""
    tallest = np.zeros(len(runs.lengths))
    filled = runs.lengths > 0
    tallest[filled] = np.maximum.reduceat(runs.weights, runs.offsets[:-1][filled]) / span.unit
    level = runs.sum(runs.weights) / span.unit * span.step / span.length
    evidence = log_likelihood_ratio(tallest, level) - math.log(span.length / span.step)
    return np.where((tallest > 3) & (evidence > _SIGNIFICANT**2 / 2), (tallest - level) ** 2, 0.0)


def with_uneven_background(runs: Runs, span: Span, sigma: float) -> Span:
    """`span` with a profile, if most photons are of a background that pile-up or fog makes uneven.

    A scene with many depths makes the summed histogram as uneven, but no single pixel's.
    """
    distances = np.array([6 * sigma, span.length / 6, span.length])
    if distances[1] < 2 * distances[0]:
        return span
    pairs, weight = _close_pairs(runs, span, distances)
    close, middle, every = weight @ pairs
    uneven = with_profile(runs, span)
    flat, shaped = (
        np.diff(_background_pairs(background, distances))[0] * every
        for background in (span, uneven)
    )
    significant = shaped - flat > max(0.05 * flat, 2 * _SIGNIFICANT * math.sqrt(flat))
    return (
        uneven
        if significant and close < every / 5 and middle - close > (flat + shaped) / 2
        else span
    )


def with_profile(runs: Runs, span: Span, *, pulses: Runs | None = None) -> Span:
    """`span` with the slow part of the summed histogram, less that of `pulses`, as its
    background."""
    bins = Bins.covering(span, at_most=512)
    counts = bins.histogram(runs) - (0 if pulses is None else bins.histogram(pulses))
    counts = counts[: int(span.length / bins.width + 1e-6)]
    slow = median_filter(counts, 2 * (bins.size // 20) + 1, mode="nearest") + span.unit / 2
    return replace(span, profile=slow / slow.mean())


def _background_pairs(span: Span, distances: Floats) -> Floats:
    """The share of a background's pairs that lie at different times, within each distance."""
    limits = np.minimum(np.append(span.step / 2, distances) / span.length, 1)
    if span.profile is None:
        shares = 1 - (1 - limits) ** 2
    else:
        size = len(span.profile)
        by_lag = 2 * np.correlate(span.profile, span.profile, "full")[size - 1 :] / size**2
        # Equal bins make the density of distances linear between whole lags.
        by_lag = np.append(by_lag, 0)
        lag = np.minimum(limits * size, size - 1).astype(int)
        part = limits * size - lag
        whole = np.cumsum(by_lag) - (by_lag[0] + by_lag) / 2
        shares = whole[lag] + part * (by_lag[lag] + part * np.diff(by_lag)[lag] / 2)
    return shares[1:] - shares[0]


def width_from_pairs(runs: Runs, span: Span, rough: float) -> float:
    """The width as the root of half the mean square distance of pairs, less the background's
    pairs."""
    sigma = rough
    for _ in range(3):
        bin_width = span.step * max(1, round(sigma / 4 / span.step))
        edges = span.step / 2 + bin_width * np.arange(round(10 * sigma / bin_width) + 2)
        pairs, weight = _close_pairs(runs, span, edges)
        distance = (edges[1:] + edges[:-1]) / 2
        histogram, room = np.diff(weight @ pairs), np.diff(_background_pairs(span, edges))
        inside = distance < 3 * math.sqrt(2) * sigma
        outside = distance > 5.5 * sigma
        background = histogram[outside].sum() / max(room[outside].sum(), room[0])
        excess = (histogram - background * room)[inside]
        counts = runs.weights / span.unit
        same_time = weight @ runs.sum(counts * np.maximum(counts - 1, 0)) / 2
        # No more pairs can share a time than the first bin suggests, whatever the counts' scale.
        same_time = min(same_time, 2 * histogram[0] * span.step / bin_width)
        mass = excess.sum() + same_time - background * room[0] * span.step / bin_width / 2
        square = excess @ distance[inside] ** 2
        if mass <= 0 or square <= 0:
            return sigma
        measured = math.sqrt(square / mass / 2 / kept_variance(3))
        sigma = min(max(measured, rough / 2), 2 * rough)
    return sigma


def _close_pairs(runs: Runs, span: Span, distances: Floats) -> tuple[Floats, Floats]:
    """Each pixel's photon pairs within each distance, and a weight that tames hot pixels."""
    pairs = np.empty((len(runs.offsets) - 1, len(distances)))
    sum_close_pairs(*runs, distances, pairs)
    return pairs / span.unit**2, 1 / (runs.sum(runs.weights) / span.unit + 4)
