"""Time that wraps round at the end of the laser's period."""

from functools import partial

import numpy as np
import xarray as xr
from scipy.ndimage import uniform_filter1d

from spadpipe.arrays import Booleans, Floats
from spadpipe.capture.crop.counting import log_likelihood_ratio, within
from spadpipe.capture.crop.peaks import SURE, Search
from spadpipe.capture.photon_bands import Bands
from spadpipe.config.crop import Crop
from spadpipe.errors import SpadpipeError
from spadpipe.runs import Runs, consecutive
from spadpipe.store.blocks import Block, gather_blocks
from spadpipe.store.progress import compute_with_progress

_PHASES = 256
# Less of the capture's signal than this share, at the other end, moves no result.
_LEAST_WRAPPED = 0.002


def unwrapped(photons: xr.Dataset, period: int) -> xr.Dataset:
    """`photons` and their reference on one period that starts where the capture is quietest."""
    bands, usable = Bands(photons), ~photons["user_mask"].to_numpy()
    tasks = [
        bands.task(partial(_count_phases, usable=usable[rows], period=period), rows)
        for rows in bands
    ]
    blocks = compute_with_progress(tasks, label="ingest: fold the period")
    start = _quiet_start(np.sum([block["counts"] for block in blocks], axis=0), period)
    tasks = [bands.task(partial(_turned, start=start, period=period), rows) for rows in bands]
    entries = gather_blocks(tasks, label="ingest: unwrap")
    changed = {
        name: xr.Variable("entry", values, photons[name].attrs) for name, values in entries.items()
    }
    if "reference" in photons:
        reference = photons["reference"].variable
        changed["reference"] = reference.copy(data=(reference.values - start) % period + start)
    return photons.assign(changed).assign_attrs(window=[float(start), float(start + period)])


def _count_phases(stored: Runs, *, usable: Booleans, period: int) -> Block:
    """The photons for each code, in equal parts of the period."""
    size = min(period, _PHASES)
    codes = np.floor(stored.times).astype(np.int64) % period
    weights = np.maximum(stored.weights, 0) * np.repeat(usable.ravel(), stored.lengths)
    codes_in_part = np.diff(-(-np.arange(size + 1) * period // size))
    counts = np.bincount(codes * size // period, weights, size)
    return {"counts": counts / codes_in_part * (period / size)}


def _quiet_start(counts: Floats, period: int) -> int:
    """The middle of the longest stretch of background, or 0 if that serves as well."""
    size = len(counts)
    smooth = uniform_filter1d(counts, 1 + 2 * (size // 128), mode="wrap")
    level = max(float(np.quantile(smooth, 0.05)), 0.0)
    # Shot noise says nothing where the counts are normalised, so the peak bounds the margin.
    margin = min(0.1 * level + 6 * np.sqrt(level + 1), (smooth.max() - level) / 4)
    loud = np.flatnonzero(smooth > level + margin)
    if len(loud) == 0:
        return 0
    lengths = np.diff(loud, append=loud[0] + size)
    longest = lengths.argmax()
    middle = (loud[longest] + (lengths[longest] + 1) / 2) % size
    if min(middle, size - middle) < lengths[longest] / 4:
        return 0
    # Most of the signal keeps the times at which it was recorded.
    later = np.average(loud >= middle, weights=smooth[loud] - level) > 0.5
    return round(middle * period / size) - (0 if later else period)


def _turned(stored: Runs, *, start: int, period: int) -> Block:
    """A pixel's times span less than a period, so its run only needs rotating to stay sorted."""
    times = stored.times.astype(np.float64 if stored.times.dtype.kind == "f" else np.int64)
    turns = (times - start) // period
    lengths, first = stored.lengths, np.repeat(stored.offsets[:-1], stored.lengths)
    before_cut = stored.sum((turns == turns[first]).astype(float)).astype(np.int64)
    order = first + consecutive(before_cut, lengths)[1] % np.repeat(lengths, lengths)
    return {"time": (times - period * turns)[order], "count": stored.weights[order]}


def gate_of(photons: xr.Dataset, settings: Crop) -> tuple[float, float] | None:
    """The crop's gate, if it has one, on the time axis of these photons."""
    if settings.gate and photons.attrs.get("periodic"):
        return _gate_in_period(settings.gate, photons.attrs["window"])
    return settings.gate


def _gate_in_period(gate: tuple[float, float], window: tuple[float, float]) -> tuple[float, float]:
    """`gate`, moved by whole periods into the one period that `window` is."""
    period = window[1] - window[0]
    shift = period * ((gate[0] - window[0]) // period)
    if gate[1] - shift > window[1]:
        raise SpadpipeError(
            f"crop.gate [{gate[0]:.10g}, {gate[1]:.10g}) crosses the quiet time at which "
            f"capture.periodic cuts the period. Give a gate within [{window[0]:.10g}, "
            f"{window[1]:.10g}), or leave it out."
        )
    return gate[0] - shift, gate[1] - shift


def runs_round(
    runs: Runs, delays: Floats, signal: Floats, background: Floats, search: Search, *, period: float
) -> bool:
    """Whether pulses at one end of the times go on at the other, a `period` away."""
    span, reach = search.span, 3 * search.scale
    if period < 4 * reach:
        return False
    beyond = delays + np.where(delays < (span.start + span.stop) / 2, period, -period)
    edges = np.clip(beyond[:, None] + np.array([-reach, reach]), span.start, span.stop)
    lengths = np.diff(edges)[:, 0]
    near = lengths > 0
    if not near.any():
        return False
    count = within(runs, edges).weights.sum()
    # Pile-up, or a spike in every pixel, raises the other end too. So the yardstick is also what
    # the pixels with a pulse elsewhere have there.
    expected = float(background @ lengths)
    if near.mean() < 0.75:
        others = runs.take(np.flatnonzero(~near))
        order = np.argsort(others.times)
        before = np.append(0, others.weights[order].cumsum()) / len(others.lengths)
        there = np.diff(before[np.searchsorted(others.times[order], edges[near])])
        expected = max(expected, float(there.sum()))
    evidence = log_likelihood_ratio(np.array(count), np.array(1.5 * expected + span.unit))
    return bool(evidence / span.unit > SURE and count - expected > _LEAST_WRAPPED * signal.sum())
