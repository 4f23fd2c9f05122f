"""What each pass over the photons does to one band of rows."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spadpipe.arrays import Booleans, Floats, Integers
from spadpipe.capture.crop.counting import Bins, Span, only, within
from spadpipe.capture.crop.faults import Flag, check_health
from spadpipe.capture.crop.neighbours import UNDISPUTED, VOTE_RADIUS, around, pool_peaks, settle
from spadpipe.capture.crop.peaks import SURE, Peaks, Search, find_peaks
from spadpipe.capture.crop.windows import cut, holds_pulse, pulse_widths, standard_errors
from spadpipe.config.crop import Crop
from spadpipe.runs import Runs
from spadpipe.store.blocks import Block

# The paper's large window: this share of the span on either side of the mean of all stamps.
_COARSE_REACH = 0.25


class Neighbourhood(NamedTuple):
    """Maps of a band and the rows around it."""

    anchors: Floats
    """The time that a pixel stands for when its neighbours ask; NaN for none."""
    sure: Floats
    """1 where a pixel found its pulse unaided, 0 where it did not, NaN where it does not count."""
    first: int
    """The flat index of the band's first pixel."""


def _as_floats(stored: Runs) -> tuple[Runs, Runs]:
    """The runs as the kernels take them: with their counts' signs, and with negative ones as 0."""
    times, counts = (np.require(values, np.float64, ["C", "W"]) for values in stored[1:])
    signed = Runs(stored.offsets, times, counts)
    if stored.weights.min(initial=0) >= 0:
        return signed, signed
    return signed, signed._replace(weights=np.maximum(counts, 0))


def sample_band(stored: Runs, *, pixels: Integers) -> Block:
    """The photons of some pixels, and the first and last time of all."""
    runs = _as_floats(stored.take(pixels))[1]
    filled = stored.lengths > 0
    ends = stored.times[np.append(stored.offsets[:-1][filled], stored.offsets[1:][filled] - 1)]
    return {
        "lengths": runs.lengths,
        "times": runs.times,
        "weights": runs.weights,
        "ends": np.array([ends.min(), ends.max()] if len(ends) else [np.nan] * 2, dtype=float),
    }


def search_band(stored: Runs, *, search: Search, whole: Span, bins: Bins, settings: Crop) -> Block:
    """Each pixel's own peak and health, and the summed histogram."""
    signed, runs = _as_floats(stored)
    span = search.span
    health = check_health(signed, runs, whole)
    limits = None
    if settings.method == "paper":
        gated = within(runs, [span.start, span.stop])
        mean = np.nan_to_num(gated.mean(gated.times))
        reach = max(_COARSE_REACH * span.length, 3 * search.scale)
        limits = mean[:, None] + np.array([-reach, reach])
        search = replace(search, span=replace(span, profile=None))
    peaks, total = find_peaks(runs, search, limits=limits, unit=health.unit)
    negative = (signed.weights < 0) if signed is not runs else np.zeros(0, dtype=bool)
    return {
        **peaks._asdict(),
        **health._asdict(),
        "total": total,
        "histogram": bins.histogram(runs)[None],
        "negative": np.array([np.count_nonzero(negative)]),
    }


def pool_band(stored: Runs, *, usable: Booleans, pixels: Integers, search: Search) -> Block:
    """The peak of the photons around each of `pixels`."""
    runs = _as_floats(stored)[1]
    runs = only(runs, np.repeat(usable.ravel(), runs.lengths))
    return {"time": pool_peaks(runs, usable.shape[1], pixels, search)}


def cut_band(
    stored: Runs,
    *,
    own: Peaks,
    unit: Floats,
    flag: Integers,
    nearby: Neighbourhood,
    search: Search,
    bins: Bins,
    settings: Crop,
) -> Block:
    """Each pixel's window, the photons in it and their sums."""
    runs = _as_floats(stored)[1]
    flag, peaks = flag.copy(), Peaks(*(values.copy() for values in own))
    centres = peaks.time
    if settings.method == "matched":
        _ask_neighbours(runs, peaks, flag, unit, nearby, search)
        centres = peaks.time + search.skew
    kept, window = cut(runs, centres, peaks.background, search, sigmas=settings.sigmas)
    counted = np.isin(flag, [Flag.GOOD, Flag.BORROWED_WINDOW])
    valid = counted & holds_pulse(window, search.span.unit)
    flag[counted & ~valid] = Flag.NO_PULSE
    kept = only(kept, np.repeat(valid, kept.lengths))
    widths = pulse_widths(window, search, sigmas=settings.sigmas)
    errors = standard_errors(window, widths, unit, search, sigmas=settings.sigmas)
    times = {"tau": window.mean, "tau_se": errors, "sigma_t": widths, "centre": centres}
    counts = {"flux": window.flux, "signal": window.signal, "floor": peaks.background}
    return {
        **{name: np.where(valid, values, np.nan) for name, values in times.items()},
        **{name: np.where(valid, values, 0.0) for name, values in counts.items()},
        "flag": flag,
        "run_length": kept.lengths,
        "time": kept.times,
        "count": kept.weights,
        "histogram": bins.histogram(kept)[None],
    }


def _ask_neighbours(
    runs: Runs, peaks: Peaks, flag: Integers, unit: Floats, nearby: Neighbourhood, search: Search
) -> None:
    """Change `peaks` and `flag` where a pixel's own photons leave doubt."""
    asking = np.flatnonzero((flag == Flag.GOOD) & (peaks.evidence < UNDISPUTED))
    if len(asking) == 0:
        return
    pixels = asking + nearby.first
    anchors = np.column_stack(
        [around(nearby.anchors, pixels, VOTE_RADIUS), nearby.anchors.ravel()[pixels]]
    )
    # A pixel may use the peak of the pool around it, but may not second its own.
    own = Peaks(*(values[asking] for values in peaks))
    anchors[own.evidence > SURE, -1] = np.nan
    sure = around(nearby.sure, pixels, VOTE_RADIUS)
    among_sure = (sure == 1).sum(axis=1) > (sure == 0).sum(axis=1)
    best, found = settle(
        runs.take(asking), own, anchors, search, unit=unit[asking], among_sure=among_sure
    )
    backed = (np.abs(anchors - best.time[:, None]) < 3 * search.scale).any(axis=1)
    flag[asking[backed & ((best.evidence <= SURE) | (best.time != own.time))]] = (
        Flag.BORROWED_WINDOW
    )
    flag[asking[~found]] = Flag.NO_PULSE
    for values, settled in zip(peaks, best, strict=True):
        values[asking] = settled
