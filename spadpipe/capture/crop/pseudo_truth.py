"""The crop, as passes over the photons with decisions on per-pixel maps in between."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import dask
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from spadpipe.arrays import Booleans, Floats, Integers
from spadpipe.capture.crop import warnings
from spadpipe.capture.crop.counting import Bins, Span
from spadpipe.capture.crop.faults import Flag, Health, find_dead, find_hot
from spadpipe.capture.crop.grain import as_detected
from spadpipe.capture.crop.hot_lines import find_hot_lines
from spadpipe.capture.crop.layers import find_layers
from spadpipe.capture.crop.neighbours import POOL_RADII, VOTE_RADIUS, around
from spadpipe.capture.crop.passes import (
    Neighbourhood,
    cut_band,
    pool_band,
    sample_band,
    search_band,
)
from spadpipe.capture.crop.peaks import SURE, Peaks, Search
from spadpipe.capture.crop.period import gate_of, runs_round
from spadpipe.capture.crop.shape import measure_pulse
from spadpipe.capture.crop.spikes import without_spikes
from spadpipe.capture.crop.stray import find_stray
from spadpipe.capture.crop.survey import Sample, sample_pixels, survey
from spadpipe.capture.crop.windows import window_edges
from spadpipe.capture.photon_bands import Bands
from spadpipe.config.crop import Crop
from spadpipe.errors import SpadpipeError
from spadpipe.runs import Runs
from spadpipe.store.blocks import compute_joined, gather_blocks

Arrays = dict[str, NDArray[Any]]

_HISTOGRAM_BINS = 2048
# With this many sure pixels next to it, a pixel needs no pool.
_ENOUGH_ANCHORS = 4


def pseudo_truth(photons: xr.Dataset, settings: Crop) -> tuple[dict[str, Any], dict[str, Any]]:
    """The variables and the attributes of a capture's truth."""
    bands = Bands(photons)
    usable = ~photons["user_mask"].to_numpy().astype(bool)
    recorded = (float(photons.attrs["window"][0]), float(photons.attrs["window"][1]))
    periodic = photons.attrs.get("periodic", False)
    settings = settings.model_copy(update={"gate": gate_of(photons, settings)})
    window = settings.gate or recorded

    sample, whole = _take_sample(bands, usable)
    trimmed = without_spikes(sample.runs, whole, recorded)
    span = _gated(trimmed, whole, settings)
    search, width = survey(sample, span, sigma=settings.pulse_sigma)
    bins = Bins.covering(whole, at_most=_HISTOGRAM_BINS)

    work = partial(search_band, search=search, whole=trimmed, bins=bins, settings=settings)
    own = compute_joined([bands.task(work, rows) for rows in bands], label="crop: find the pulses")
    maps = {
        name: own[name].reshape(*usable.shape, *own[name].shape[1:])
        for name in (*Peaks._fields, *Health._fields, "total")
    }
    if not maps["total"][usable].any():
        raise _no_photons(whole, settings)
    flag = _flag_faults(maps, usable, search, trimmed, settings)
    if "reference" in photons:
        reference = photons["reference"].to_numpy().astype(float)
        flag[(flag == Flag.GOOD) & ~np.isfinite(reference)] = Flag.NO_REFERENCE

    arrays = _cut(bands, maps, flag, search, bins, settings)
    valid = np.isfinite(arrays["tau"])
    if not valid.any():
        raise _no_pulse(arrays["flag"])
    sigma_t = float(arrays["sigma_t"][valid].mean())
    runs, delays, signal, background = _valid_in_sample(arrays, sample)
    arrays["lag"], arrays["pulse"] = measure_pulse(
        runs, delays, signal, background, search.span, sigma=sigma_t, sigmas=settings.sigmas
    )
    limits = (
        window[0] if trimmed.start == whole.start else max(window[0], span.start),
        window[1] if trimmed.stop == whole.stop else min(window[1], span.stop),
    )
    edges = window_edges(arrays.pop("centre").ravel(), search, sigmas=settings.sigmas)
    arrays["crop_start"], arrays["crop_stop"] = np.clip(edges, *limits).T.reshape(2, *valid.shape)
    arrays |= {"histogram_time": bins.centres, "histogram_all": own["histogram"].sum(axis=0)}

    period = photons.attrs.get("bins") or recorded[1] - recorded[0]
    torn = list(
        warnings.on_full_period(arrays["tau"][valid], sigma_t, recorded) if periodic else []
    )
    if not periodic and runs_round(runs, delays, signal, background, search, period=period):
        torn = list(warnings.on_wrapped_pulses())
    # The two parts of a torn pulse would pass for two surfaces, each cut by the gate.
    on_pulses = torn or [
        *_on_other_pulses(runs, delays, background, search, window, recorded),
        *warnings.on_cut_pulses(arrays["tau"][valid], sigma_t, limits),
    ]
    sentences = [
        *photons.attrs.get("warnings", []),
        *warnings.on_negative_counts(int(own["negative"].sum()), int(bands.lengths.sum())),
        *warnings.on_width(width, search.sigma),
        *on_pulses,
        *warnings.on_masks(arrays["flag"]),
    ]
    if "reference" in photons:
        measured = arrays["tau_measured"] = arrays["tau"]
        errors = arrays["tau_se"][valid]
        sentences += warnings.on_reference(measured[valid], reference[valid], errors, sigma_t)
        arrays["tau"], arrays["tau_se"] = (np.where(valid, x, np.nan) for x in (reference, 0.0))
    attrs = {
        "source": "capture",
        "simulated": bool(photons.attrs.get("simulated", False)),
        "window": list(window),
        "seconds_per_unit": photons.attrs.get("seconds_per_unit"),
        "frames": photons.attrs.get("frames"),
        "sigma_t": sigma_t,
        "time_step": float(search.span.step),
        "crop_sigma": float(search.sigma),
        "alpha0": float(arrays["flux"].sum()),
        "truth_noise": float(np.mean(arrays["tau_se"][valid] ** 2)),
        "warnings": sentences,
    }
    return arrays, attrs


def _on_other_pulses(
    runs: Runs,
    delays: Floats,
    background: Floats,
    search: Search,
    window: tuple[float, float],
    recorded: tuple[float, float],
) -> Iterator[str]:
    """The warning of a stray pulse, or else of rival layers."""
    stray, layers = find_stray(runs, delays, background, search, recorded=recorded), None
    if stray is None or not stray.certain:
        layers = find_layers(runs, search)
    if layers:
        yield from warnings.on_layers(layers, window, search.scale)
    elif stray:
        yield from warnings.on_stray(stray, window)


def _take_sample(bands: Bands, usable: Booleans) -> tuple[Sample, Span]:
    """The photons of a bounded sample of pixels, and the span of all the capture's stamps."""
    pixels = sample_pixels(bands.lengths * usable)
    if len(pixels) == 0:
        raise SpadpipeError(
            "The capture has no photons outside its mask. Check capture.missing, the region and "
            "the mask, in which true means a bad pixel."
        )
    chosen = np.zeros(usable.shape, dtype=bool)
    chosen.flat[pixels] = True
    tasks = [
        bands.task(partial(sample_band, pixels=np.flatnonzero(chosen[rows])), rows)
        for rows in bands
    ]
    found = compute_joined(tasks, label="crop: measure the pulse")
    runs = Runs.from_lengths(found["lengths"], found["times"], found["weights"])
    runs, whole = as_detected(
        runs, float(np.nanmin(found["ends"])), float(np.nanmax(found["ends"]))
    )
    return Sample(pixels, usable.shape[1], runs), whole


def _gated(trimmed: Span, whole: Span, settings: Crop) -> Span:
    if settings.gate is None:
        return trimmed
    # A gate around nothing but a spike says that it is no spike.
    for span in (trimmed, whole):
        start, stop = max(span.start, settings.gate[0]), min(span.stop, settings.gate[1])
        if start < stop:
            return replace(span, start=start, stop=stop)
    raise _no_photons(whole, settings)


def _no_photons(whole: Span, settings: Crop) -> SpadpipeError:
    if settings.gate is None:
        return SpadpipeError("The capture has no positive counts. Check capture.variable.")
    first, last = whole.start + whole.step / 2, whole.stop - whole.step / 2
    return SpadpipeError(
        f"crop.gate [{settings.gate[0]:.10g}, {settings.gate[1]:.10g}) holds no photons. The "
        f"capture's times run from {first:.10g} to {last:.10g}. Give the gate in those units, "
        "after any reversal, or leave it out."
    )


def _no_pulse(flag: Integers) -> SpadpipeError:
    if np.any(flag == Flag.NO_REFERENCE) and not np.any(flag == Flag.NO_PULSE):
        return SpadpipeError("The reference map is NaN or infinite in every pixel with photons.")
    return SpadpipeError(
        "No pixel shows a pulse above its background. Check crop.gate, capture.axes and "
        "crop.pulse_sigma; `spadpipe inspect` draws the summed histogram."
    )


def _flag_faults(
    maps: Arrays, usable: Booleans, search: Search, whole: Span, settings: Crop
) -> NDArray[Any]:
    flag = np.where(maps["total"] > 0, Flag.GOOD, Flag.EMPTY).astype(np.uint8)
    if settings.mask_bad_pixels:
        peaks = Peaks(*(maps[name] for name in Peaks._fields))
        health = Health(*(maps[name] for name in Health._fields))
        flag[find_dead(maps["total"], peaks, usable, unit=whole.unit)] = Flag.DEAD
        hot = find_hot(health, peaks, usable & (maps["total"] > 0), unit=whole.unit)
        flag[hot | find_hot_lines(health.stretches, peaks, usable & ~hot, search, whole)] = Flag.HOT
    flag[~usable] = Flag.USER_MASKED
    return flag


def _find_anchors(bands: Bands, maps: Arrays, good: Booleans, search: Search) -> Floats:
    """Each pixel's own peak if it is sure, and else that of the photons around it, if needed."""
    sure = good & (maps["evidence"] > SURE)
    anchors = np.where(sure, maps["time"], np.nan)
    starved = good & ~sure
    pixels = np.flatnonzero(starved)
    starved.flat[pixels] = np.isfinite(around(anchors, pixels, 1)).sum(axis=1) < _ENOUGH_ANCHORS
    tasks = []
    for rows in bands:
        wide, inner = bands.widened(rows, max(POOL_RADII))
        pixels = np.flatnonzero(starved[rows]) + inner.start * good.shape[1]
        if len(pixels):
            work = partial(pool_band, usable=good[wide], pixels=pixels, search=search)
            tasks.append(bands.task(work, wide))
    if tasks:
        anchors[starved] = compute_joined(tasks, label="crop: pool starved pixels")["time"]
    return anchors


def _cut(
    bands: Bands, maps: Arrays, flag: NDArray[Any], search: Search, bins: Bins, settings: Crop
) -> dict[str, Any]:
    """The maps of the crop in memory, and the kept photons wherever `gather_blocks` put them."""
    good = flag == Flag.GOOD
    anchors = _find_anchors(bands, maps, good & (settings.method == "matched"), search)
    sure = np.where(good, maps["evidence"] > SURE, np.nan)
    tasks = []
    for rows in bands:
        wide, inner = bands.widened(rows, VOTE_RADIUS)
        work = partial(
            cut_band,
            own=Peaks(*(maps[name][rows].ravel() for name in Peaks._fields)),
            unit=maps["unit"][rows].ravel(),
            flag=flag[rows].ravel(),
            nearby=Neighbourhood(anchors[wide], sure[wide], inner.start * flag.shape[1]),
            search=search,
            bins=bins,
            settings=settings,
        )
        tasks.append(bands.task(work, rows))
    blocks = gather_blocks(tasks, label="crop: cut the windows")
    kept = {name: blocks.pop(name) for name in ("time", "count")}
    (small,) = dask.compute(blocks)
    histogram = small.pop("histogram").sum(axis=0)
    cut = {name: values.reshape(flag.shape) for name, values in small.items()}
    return {**cut, **kept, "histogram_kept": histogram}


def _valid_in_sample(arrays: Arrays, sample: Sample) -> tuple[Runs, Floats, Floats, Floats]:
    """The uncropped photons, delay, signal and background of the sample's pixels that have a
    pulse."""
    valid = np.flatnonzero(np.isfinite(arrays["tau"].ravel()[sample.pixels]))
    delays, signal, background = (
        arrays[name].ravel()[sample.pixels[valid]] for name in ("tau", "signal", "floor")
    )
    return sample.runs.take(valid), delays, signal, background
