"""The bin stage: pool the light of the cells, never their delays, into the pixels of each N."""

from collections.abc import Mapping, Sequence
from typing import Any

import dask
import dask.array as da
import numpy as np
import xarray as xr
from dask.delayed import Delayed

from spadpipe.arrays import Floats
from spadpipe.config.resolutions import Resolutions
from spadpipe.errors import SpadpipeError
from spadpipe.runs import Runs, offsets_from_lengths
from spadpipe.scene.background import Background
from spadpipe.sensor.chip import Chip
from spadpipe.sensor.pixel_grid import PixelGrid, pool
from spadpipe.stages.truth import TRUTH
from spadpipe.store.blocks import Block, gather_blocks
from spadpipe.store.schema import (
    PHOTON_RATE,
    PHOTONS,
    RATIO,
    TIME,
    TIME_SQUARED,
    Schema,
    Variable,
    inherited,
    labelled,
)

RESOLUTION = Variable(("n",), "pixels", "pixels across the width")

BINNED: Schema = {
    "n": RESOLUTION,
    "bin_size": Variable(("n",), "cells", "cells along a pixel's side; 0 under `resolutions`"),
    "pixels": Variable(("n",), "pixels", "pixels that cover an unmasked cell; they follow in turn"),
    "pixel_index": Variable(("pixel",), RATIO, "row-major place in the resolution's grid"),
    "area": Variable(("pixel",), "cells", "unmasked area"),
    "tau_mean": Variable(("pixel",), TIME, "mean of tau over that area"),
    "tau_variance": Variable(("pixel",), TIME_SQUARED, "variance of tau over that area"),
    "relief_length": Variable(("pixel",), RATIO, "the pixel's number of entries in `relief`"),
    "relief": Variable(("relief_entry",), TIME, "each distinct value of tau under a pixel"),
    "relief_area": Variable(("relief_entry",), "cells", "the area that has it"),
    "tau": TRUTH["tau"],
    "flux": Variable(("pixel",), PHOTONS, "pooled flux"),
    "signal": Variable(("pixel",), PHOTONS, "captures: pooled photons less the background's share"),
    "floor": Variable(("pixel",), PHOTON_RATE, "captures: pooled background"),
    "delay_length": Variable(("pixel",), RATIO, "the pixel's number of entries in `delay`"),
    "delay": Variable(("delay_entry",), TIME, "each distinct delay that a pixel sees"),
    "delay_flux": Variable(("delay_entry",), PHOTONS, "the flux at that delay"),
    "run_length": Variable(("pixel",), RATIO, "captures: the pixel's number of entries in `time`"),
    "time": Variable(("entry",), TIME, "captures: each distinct time of a pixel's photons"),
    "count": Variable(("entry",), PHOTONS, "captures: the photons at that time"),
    "arrival_length": Variable(("pixel",), RATIO, "the pixel's entries in `arrival_delay`"),
    "arrival_delay": Variable(("arrival_entry",), TIME, "each delay of a return, echoes included"),
    "arrival_signal": Variable(("arrival_entry",), PHOTONS, "its photons; captures: as fitted"),
    "arrival_background": Variable(("pixel",), PHOTON_RATE, "captures: the fitted background"),
    "centre_noise": Variable(("pixel",), TIME_SQUARED, "captures: shot noise of the mean delay"),
    "background_share": Variable(("pixel",), RATIO, "scenes: with a `background_map`"),
    "lag": TRUTH["lag"],
    "pulse": TRUTH["pulse"],
}

MAX_PHOTONS_PER_PIXEL = 1e8
_ENTRIES_PER_BAND = 2**20


def _buildable(truth: xr.Dataset, sweep: Resolutions) -> tuple[dict[int, int], list[str]]:
    """The sizes that leave a pixel an active area, and a note on the others."""
    cells, chip = truth["tau"].shape, Chip.of(truth.attrs, truth["tau"].ndim)
    asked = sweep.sizes(cells[-1])
    kept = {
        n: size
        for n, size in asked.items()
        if chip.fill_factor(PixelGrid.over(cells, n, size).pitch)
    }
    if kept == asked:
        return kept, []
    dropped = ", ".join(str(n) for n in asked if n not in kept)
    cause = (
        f"a pixel would be smaller than one of the {chip.spads:,} `sensor.spads`"
        if chip.spads
        else f"`sensor.border`, {chip.border:g} of the width, leaves a pixel no active area"
    )
    if not kept:
        key = "bin_sizes" if sweep.bin_sizes else "resolutions"
        raise SpadpipeError(
            f"{key}: at N = {dropped}, {cause}. Try larger pixels, or change that key."
        )
    return kept, [f"N = {dropped} left out, since there {cause}."]


def check_photon_load(truth: xr.Dataset, sweep: Resolutions) -> None:
    """Refuse a scene whose largest pixel has more photons in one trial than memory holds."""
    if truth.attrs["source"] != "scene":
        return
    cells = truth["tau"].shape
    coarsest = PixelGrid.over(cells, *next(iter(_buildable(truth, sweep)[0].items())))
    background = float(Background(**truth.attrs["floors"]).photons(*truth.attrs["window"]))
    dark = Chip.of(truth.attrs, len(cells)).dark_counts_per_pixel * np.ptp(truth.attrs["window"])
    if dark > MAX_PHOTONS_PER_PIXEL:
        raise SpadpipeError(
            f"sensor.dark_counts_per_pixel: it gives a pixel {dark:.3g} counts a trial, above the "
            f"limit of {MAX_PHOTONS_PER_PIXEL:g}. Check that it is per time unit of the window."
        )
    if (photons := (truth.attrs["alpha0"] + background) / coarsest.size) > MAX_PHOTONS_PER_PIXEL:
        raise SpadpipeError(
            f"scene.flux: with its background it gives a pixel at N = {coarsest.n} {photons:.3g} "
            f"photons a trial, above the limit of {MAX_PHOTONS_PER_PIXEL:g}. Start at "
            "a larger N, or use `spadpipe design`, which draws no photons. The background grows "
            f"with the window, which is {np.ptp(truth.attrs['window']):.3g} long."
        )


def bin_pixels(truth: xr.Dataset, sweep: Resolutions) -> xr.Dataset:
    """Pool the light of the cells into the pixels of every resolution.

    Masked cells are in no pixel.

    Parameters
    ----------
    truth : xarray.Dataset
        What `synthesize` or `crop` returns.
    sweep : Experiment
        Its `resolutions` or `bin_sizes` are read.

    Returns
    -------
    xarray.Dataset
        The pixels, one resolution after another.

    Examples
    --------
    >>> import spadpipe
    >>> keys = {"scene": {"preset": "sigmoid"}, "resolutions": [16, 64]}
    >>> experiment = spadpipe.load_experiment(keys)
    >>> truth = spadpipe.synthesize(experiment.scene)
    >>> binned = spadpipe.bin_pixels(truth, experiment)
    >>> binned["pixels"].values
    array([16, 64])
    """
    maps, entries = _cell_maps(truth)
    height, width = cells = maps["tau"].shape
    sizes, notes = _buildable(truth, sweep)
    grids = [PixelGrid.over(cells, n, size) for n, size in sizes.items()]
    entries_in_rows, valid_cells, greatest_flux = dask.compute(
        maps["run_length"].sum(axis=1) if "run_length" in maps else np.zeros(height),
        da.isfinite(maps["tau"]).sum(),
        maps["flux"].max(),
    )
    row_offsets = offsets_from_lengths(entries_in_rows)
    layers = sum(name.startswith("return_tau") for name in maps)
    blur = truth.attrs.get("blur", 0) * width
    bands, resolution_of_band = [], []
    for index, grid in enumerate(grids):
        # Blur copies a cell into every pixel within reach, along both axes.
        copies = (1 + 10 * blur * grid.n / width) ** (1 + (height > 1))
        load = (1 + layers) * copies * height * width + row_offsets[-1]
        step = max(1, int(grid.shape[0] * _ENTRIES_PER_BAND / load))
        for row in range(0, grid.shape[0], step):
            bands.append(_band(maps, entries, row_offsets, grid, slice(row, row + step), blur))
            resolution_of_band.append(index)
    arrays = gather_blocks(bands, label="bin")
    pixels = np.bincount(resolution_of_band, weights=arrays.pop("pixels").compute())
    small = {
        "n": np.array(list(sizes)),
        "bin_size": np.array(list(sizes.values())),
        "pixels": pixels.astype(np.int64),
        "lag": truth["lag"].values,
        "pulse": truth["pulse"].values,
        "tau": truth["tau"].data,
    }
    attrs = inherited(truth) | {
        "cells": list(truth["tau"].shape),
        "valid_cells": int(valid_cells),
        "greatest_flux": float(greatest_flux),
        "warnings": truth.attrs["warnings"] + notes,
    }
    return labelled(BINNED, small | arrays, attrs)


def _cell_maps(truth: xr.Dataset) -> tuple[dict[str, da.Array], dict[str, da.Array]]:
    """The maps and the photons to pool.

    `tau` is what is scored. `delay` and `flux` are the light that an estimator may assume, and the
    numbered returns are what really arrives, where that is known to differ.
    """
    data = {str(name): da.asarray(variable.data) for name, variable in truth.data_vars.items()}
    maps = {"tau": data["tau"], "delay": data["tau"], "flux": data["flux"]}
    returns, entries = [(data["tau"], data["flux"])] * ("echo_tau" in data), {}
    if "background_share" in data:
        maps["background_share"] = data["background_share"]
    if "model_tau" in data:
        # A scored cell where the model finds no return keeps a trace of one, to have a centre.
        lit, signal = da.isfinite(data["model_tau"]), data["model_signal"]
        returns = [(da.where(lit, data["model_tau"], data["tau"]), da.where(lit, signal, 1e-9))]
        maps["arrival_background"] = data["model_background"]
    if "tau_se" in data:
        maps["tau_se"] = data["tau_se"]
    if "trial_time" in data:
        entries = {"time": data["trial_time"], "count": data["trial_count"]}
        maps |= {"run_length": data["trial_length"], "active": data["active"]}
        maps |= _assumed_in_exposures(data, truth.attrs)
    elif "time" in data:
        entries = {name: data[name] for name in ("time", "count")}
        maps |= {name: data[name] for name in ("run_length", "signal", "floor")}
    if "echo_tau" in data:
        returns += zip(data["echo_tau"], data["echo_signal"], strict=True)
    for index, (delays, photons) in enumerate(returns):
        maps |= {f"return_tau_{index}": delays, f"return_signal_{index}": photons}
    return {name: da.atleast_2d(values) for name, values in maps.items()}, entries


def _assumed_in_exposures(data: Mapping[str, da.Array], attrs: Mapping[str, Any]) -> dict[str, Any]:
    delay, signal, background = (data[f"model_{name}"] for name in ("tau", "signal", "background"))
    if "tau_measured" in data:
        # With a reference map the model has seen the trials' photons, so only its means may guide.
        delay, even = data["tau"], data["active"] / attrs["active_cells"]
        signal, background = even * signal.sum(), even * background.sum()
    return {"delay": delay, "flux": signal, "signal": signal, "floor": background}


def _band(
    maps: Mapping[str, da.Array],
    entries: Mapping[str, da.Array],
    row_offsets: np.ndarray,
    grid: PixelGrid,
    rows: slice,
    blur: float,
) -> Delayed:
    seen = grid.rows_seen(rows, blur)
    own = slice(row_offsets[seen.start], row_offsets[seen.stop])
    arrays = {name: array[seen] for name, array in maps.items()}
    arrays |= {name: array[own] for name, array in entries.items()}
    return dask.delayed(_pool_band)(arrays, grid, rows, blur)


def _pool_band(band: Mapping[str, Any], grid: PixelGrid, rows: slice, blur: float) -> Block:
    arrays = {name: values.ravel() for name, values in band.items()}
    valid = np.isfinite(arrays["tau"])
    seen = grid.rows_seen(rows, blur)
    covers = grid.shares(rows, seen)
    occupied = np.flatnonzero(covers @ valid)
    covers = covers[occupied]
    collects = grid.shares(rows, seen, blur)[occupied] if blur else covers
    by_area = pool(covers, _returns([arrays["tau"]], [np.ones(len(valid))]))
    by_light = pool(collects, _returns([arrays["delay"]], [arrays["flux"]]))
    tau_mean, tau_variance = by_area.moments()
    block = {
        "pixels": np.array([len(occupied)]),
        "pixel_index": occupied + rows.start * grid.n,
        "area": by_area.sum(by_area.weights),
        "tau_mean": tau_mean,
        "tau_variance": tau_variance,
        "relief_length": by_area.lengths,
        "relief": by_area.times,
        "relief_area": by_area.weights,
        "flux": by_light.sum(by_light.weights),
        "delay_length": by_light.lengths,
        "delay": by_light.times,
        "delay_flux": by_light.weights,
    }
    if "tau_se" in arrays:
        # The noise that a pixel's light-weighted centre keeps of the pseudo ground truth's.
        weighted = np.where(valid, arrays["tau_se"] * arrays["flux"], 0) ** 2
        block["centre_noise"] = covers.power(2) @ weighted / block["flux"] ** 2
    for name in ("signal", "floor", "background_share", "arrival_background"):
        if name in arrays:
            block[name] = collects @ arrays[name]
    if "time" in arrays:
        own = Runs.from_lengths(arrays["run_length"], arrays["time"], arrays["count"])
        photons = pool(collects.multiply(arrays.get("active", 1)).tocsr(), own)
        block |= {"run_length": photons.lengths, "time": photons.times, "count": photons.weights}
    if delays := [arrays[name] for name in arrays if name.startswith("return_tau")]:
        signals = [arrays[name] for name in arrays if name.startswith("return_signal")]
        arriving = pool(collects, _returns(delays, signals))
        names = ("arrival_length", "arrival_delay", "arrival_signal")
        block |= dict(zip(names, (arriving.lengths, *arriving[1:]), strict=True))
    return block


def _returns(delays: Sequence[Floats], photons: Sequence[Floats]) -> Runs:
    """Each cell's returns, from one map of delays and one of photons for each."""
    present = np.isfinite(np.transpose(delays))
    return Runs.from_lengths(
        present.sum(axis=1), np.transpose(delays)[present], np.transpose(photons)[present]
    )
