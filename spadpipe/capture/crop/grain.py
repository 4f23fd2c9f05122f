"""The grain of a capture: the spacing of its times, and the count that stands for one photon.

A converter's comb, or a photon shared between bins, clusters the counts more tightly than any
pulse. Both are undone here, before a width is measured.
"""

import numpy as np

from spadpipe.arrays import Booleans, Floats, Integers
from spadpipe.capture.crop.counting import Span, only
from spadpipe.runs import Runs

_TEETH = 8
_ENOUGH = 20_000
# Counts in more adjacent bins than this are no single photon's.
_WIDEST_PHOTON = 9


def as_detected(runs: Runs, first: float, last: float) -> tuple[Runs, Span]:
    """`runs` as whole photons on the converter's steps, and the span from `first` to `last`."""
    step = max(_least_step(runs), (last - first) * 1e-9)
    if (comb := _comb_step(runs, step)) is not None:
        runs, step = _merged(runs, comb / 3), comb
    unit = _count_unit(runs.weights)
    if (shared := _shared_unit(runs, step)) is not None:
        runs, unit = _unshared(runs, step, shared), shared
    may_share = shared is not None or not _whole(_some(runs.weights) / unit)
    return runs, Span(first - step / 2, last + step / 2, step, unit, shared=may_share)


def _gaps(runs: Runs) -> Floats:
    """Gaps inside a pixel, which are whole steps even where each pixel has its own offset."""
    return np.diff(runs.times)[~_starts(runs, np.inf)[1:]]


def _starts(runs: Runs, gap: float) -> Booleans:
    """The entries that begin a cluster: a pixel's first, and those after more than `gap`."""
    starts = np.diff(runs.times, prepend=runs.times[:1]) > gap
    starts[runs.offsets[:-1][runs.lengths > 0]] = True
    return starts


def _least_step(runs: Runs) -> float:
    gaps = _gaps(runs)
    if len(gaps) < 1000 and _whole(runs.times):
        gaps = np.concatenate([gaps, np.diff(np.unique(runs.times))])
    if len(gaps) == 0:
        return 1.0
    step = float(np.median(gaps[gaps < 1.01 * gaps.min()]))
    # A few lone peaks say nothing of the spacing of the bins between them.
    return min(step, 1.0) if step > 1 and len(np.unique(gaps)) < 8 else step


def _comb_step(runs: Runs, least: float) -> float | None:
    """The converter's step, where stamps were rescaled to a finer unit and rounded or jittered."""
    gaps = np.sort(_some(_gaps(runs)))
    if len(gaps) == 0 or gaps[-1] <= least:
        return None
    steps = least * np.exp(np.arange(0, np.log(gaps[-1] / least), 0.01))
    on, share = _on_teeth(gaps, steps)
    fits = (share > _least_on_teeth(steps / least)) & (on[:, 0] >= 10)
    if not fits.any():
        return None
    step = float(steps[fits][np.argmax(share[fits] * on[fits].sum(axis=1))])
    if step < 1.5 * least and _whole(gaps / least):
        return None
    teeth = _clusters(runs, step / 3)[0]
    widths = teeth.times[teeth.offsets[1:] - 1] - teeth.times[teeth.offsets[:-1]]
    if (widths > step) @ teeth.sum(teeth.weights) > 0.05 * runs.weights.sum():
        return None
    gaps = _gaps(_merged(runs, step / 3))
    for most in (2, _TEETH, 4 * _TEETH):
        multiples = np.rint(gaps / step)
        near = (multiples >= 1) & (multiples <= most)
        step = float(gaps[near].sum() / multiples[near].sum()) if near.any() else step
    if step < 1.01 * least:
        return None
    # Two surfaces a fixed distance apart fill one tooth. A comb has more, in each pixel or, under
    # a short pulse, across the pixels.
    times = np.unique(np.rint(runs.times * 8 / step))[:_ENOUGH] * step / 8
    across = np.concatenate([times[lag:] - times[:-lag] for lag in range(1, 8 * _TEETH)])
    for distances in (gaps, across):
        on, share = _on_teeth(np.sort(distances), np.array([step]))
        if share[0] > _least_on_teeth(step / least) and np.count_nonzero(on >= 2) >= 4:
            return step
    return None


def _least_on_teeth(coarseness: Floats | float) -> Floats:
    """Half of all gaps lie near teeth by chance, and more if these are hardly above the unit."""
    return np.where(coarseness > 3, 0.8, 0.95)


def _on_teeth(gaps: Floats, steps: Floats) -> tuple[Integers, Floats]:
    """For each step, the sorted gaps near each of its first multiples, and their share of all."""
    edges = steps[:, None] * (0.25 + 0.5 * np.arange(2 * _TEETH + 2))
    counts = np.diff(np.searchsorted(gaps, edges))
    on = counts[:, 1::2]
    return on, on.sum(axis=1) / np.maximum(counts.sum(axis=1), 1)


def _clusters(runs: Runs, gap: float) -> tuple[Runs, Integers]:
    """A run for each cluster of entries, and the offsets of each pixel's clusters."""
    first = np.flatnonzero(_starts(runs, gap))
    clusters = runs._replace(offsets=np.append(first, len(runs.times)))
    return clusters, np.searchsorted(first, runs.offsets)


def _merged(runs: Runs, gap: float) -> Runs:
    """Each cluster of entries as one, in its middle."""
    clusters, offsets = _clusters(runs, gap)
    middles = (runs.times[clusters.offsets[:-1]] + runs.times[clusters.offsets[1:] - 1]) / 2
    return Runs(offsets, middles, clusters.sum(runs.weights))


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


def _shared_unit(runs: Runs, step: float) -> float | None:
    """One photon's count, where interpolation or smoothing has shared it between adjacent bins.

    Clusters of adjacent bins then hold whole photons, though the bins do not.
    """
    clusters, offsets = _clusters(runs, 1.5 * step)
    sums, per_pixel = clusters.sum(runs.weights), np.diff(offsets)
    # A pulse without noise makes one cluster in every pixel, whatever its sum.
    if not runs.weights.all() or np.mean(per_pixel > 1) < 0.02:
        return None
    least = float(np.quantile(sums, 0.1, method="lower"))
    for unit in (least, 1.0):
        photons = sums / unit
        if _share_whole(photons) > 0.8 and len(np.unique(np.rint(photons))) >= 3:
            return unit if _share_whole(_some(runs.weights) / unit) < 0.5 else None
    # A gain for each pixel leaves no whole sums. But no bin stands alone, and the clusters come
    # by chance, as surfaces do not.
    short = np.mean(clusters.lengths == 1) < 0.05 and np.median(clusters.lengths) <= _WIDEST_PHOTON
    if short and per_pixel.var() > 0.3 * per_pixel.mean() and not _whole(runs.weights):
        return float(np.median(sums[clusters.lengths <= np.quantile(clusters.lengths, 0.1)]))
    return None


def _unshared(runs: Runs, step: float, unit: float) -> Runs:
    """Each photon in the one bin at which half of it has arrived."""
    clusters = _clusters(runs, 1.5 * step)[0]
    sums = clusters.sum(runs.weights)
    shares = runs.weights * clusters.per_entry(np.maximum(np.rint(sums / unit), 1) / sums)
    # The margin keeps rounding errors from deciding between two equal halves.
    counts = np.diff(np.floor(np.cumsum(shares) + 0.501), prepend=0)
    return only(runs._replace(weights=unit * counts), counts > 0)


def _some(values: Floats) -> Floats:
    return values[:: len(values) // _ENOUGH + 1]


def _share_whole(values: Floats) -> float:
    return float(np.mean((np.abs(values - np.rint(values)) < 0.02) & (values > 0.5)))


def _whole(values: Floats) -> bool:
    return bool(
        np.all(np.abs(values - np.rint(values)) < 1e-6 * np.minimum(np.abs(values), 1e3) + 1e-12)
    )
