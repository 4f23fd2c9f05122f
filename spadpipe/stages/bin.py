"""The bin stage: pool the light of the cells, never their delays, into the pixels of each N."""

from collections.abc import Mapping
from typing import Any

import dask
import dask.array as da
import numpy as np
import xarray as xr
from dask.delayed import Delayed

from spadpipe.config.resolutions import Resolutions
from spadpipe.errors import SpadpipeError
from spadpipe.runs import Runs, offsets_from_lengths
from spadpipe.scene.background import Background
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
    "flux": Variable(("pixel",), PHOTONS, "pooled flux"),
    "signal": Variable(("pixel",), PHOTONS, "captures: pooled photons less the background's share"),
    "floor": Variable(("pixel",), PHOTON_RATE, "captures: pooled background"),
    "delay_length": Variable(("pixel",), RATIO, "the pixel's number of entries in `delay`"),
    "delay": Variable(("delay_entry",), TIME, "each distinct delay that a pixel sees"),
    "delay_flux": Variable(("delay_entry",), PHOTONS, "the flux at that delay"),
    "run_length": Variable(("pixel",), RATIO, "captures: the pixel's number of entries in `time`"),
    "time": Variable(("entry",), TIME, "captures: each distinct time of a pixel's photons"),
    "count": Variable(("entry",), PHOTONS, "captures: the photons at that time"),
    "lag": TRUTH["lag"],
    "pulse": TRUTH["pulse"],
}

MAX_PHOTONS_PER_PIXEL = 1e8
_ENTRIES_PER_BAND = 2**20


def check_photon_load(truth: xr.Dataset, sweep: Resolutions) -> None:
    """Refuse a scene whose largest pixel has more photons in one trial than memory holds."""
    if truth.attrs["source"] != "scene":
        return
    cells = truth["tau"].shape
    coarsest = PixelGrid.over(cells, *next(iter(sweep.sizes(cells[-1]).items())))
    background = float(Background(**truth.attrs["floors"]).photons(*truth.attrs["window"]))
    if (photons := (truth.attrs["alpha0"] + background) / coarsest.size) > MAX_PHOTONS_PER_PIXEL:
        raise SpadpipeError(
            f"scene.flux: with its background it gives a pixel at N = {coarsest.n} {photons:.3g} "
            f"photons a trial, above the limit of {MAX_PHOTONS_PER_PIXEL:g}. Start the sweep at "
            "a larger N, or use `spadpipe design`, which draws no photons."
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
    maps = {
        name: da.atleast_2d(da.asarray(truth[name].data))
        for name in ("tau", "flux", "signal", "floor", "run_length")
        if name in truth
    }
    height, width = cells = maps["tau"].shape
    sizes = sweep.sizes(width)
    grids = [PixelGrid.over(cells, n, size) for n, size in sizes.items()]
    entries_in_rows, valid_cells, greatest_flux = dask.compute(
        maps["run_length"].sum(axis=1) if "run_length" in maps else np.zeros(height),
        da.isfinite(maps["tau"]).sum(),
        maps["flux"].max(),
    )
    row_offsets = offsets_from_lengths(entries_in_rows)
    blur = truth.attrs.get("blur", 0) * width
    bands, resolution_of_band = [], []
    for index, grid in enumerate(grids):
        # Blur copies a cell into every pixel within reach, along both axes.
        copies = (1 + 10 * blur * grid.n / width) ** (1 + (height > 1))
        entries = copies * height * width + row_offsets[-1]
        step = max(1, int(grid.shape[0] * _ENTRIES_PER_BAND / entries))
        for row in range(0, grid.shape[0], step):
            bands.append(_band(truth, maps, row_offsets, grid, slice(row, row + step), blur))
            resolution_of_band.append(index)
    arrays = gather_blocks(bands, label="bin")
    pixels = np.bincount(resolution_of_band, weights=arrays.pop("pixels").compute())
    small = {
        "n": np.array(list(sizes)),
        "bin_size": np.array(list(sizes.values())),
        "pixels": pixels.astype(np.int64),
        "lag": truth["lag"].values,
        "pulse": truth["pulse"].values,
    }
    attrs = inherited(truth) | {
        "cells": list(truth["tau"].shape),
        "valid_cells": int(valid_cells),
        "greatest_flux": float(greatest_flux),
    }
    return labelled(BINNED, small | arrays, attrs)


def _band(
    truth: xr.Dataset,
    maps: Mapping[str, da.Array],
    row_offsets: np.ndarray,
    grid: PixelGrid,
    rows: slice,
    blur: float,
) -> Delayed:
    seen = grid.rows_seen(rows, blur)
    arrays = {name: array[seen] for name, array in maps.items()}
    if "time" in truth:
        entries = slice(row_offsets[seen.start], row_offsets[seen.stop])
        arrays |= {name: da.asarray(truth[name].data)[entries] for name in ("time", "count")}
    return dask.delayed(_pool_band)(arrays, grid, rows, blur)


def _pool_band(arrays: Mapping[str, Any], grid: PixelGrid, rows: slice, blur: float) -> Block:
    tau = arrays["tau"].ravel()
    valid = np.isfinite(tau)
    seen = grid.rows_seen(rows, blur)
    covers = grid.shares(rows, seen)
    occupied = np.flatnonzero(covers @ valid)
    covers = covers[occupied]
    collects = grid.shares(rows, seen, blur)[occupied] if blur else covers
    by_area = pool(covers, Runs.from_lengths(valid, tau[valid], np.ones(valid.sum())))
    by_light = pool(collects, Runs.from_lengths(valid, tau[valid], arrays["flux"].ravel()[valid]))
    tau_mean, tau_variance = by_area.moments()
    block = {
        "pixels": np.array([len(occupied)]),
        "pixel_index": occupied + rows.start * grid.n,
        "area": by_area.sum(by_area.weights),
        "tau_mean": tau_mean,
        "tau_variance": tau_variance,
        "flux": by_light.sum(by_light.weights),
        "delay_length": by_light.lengths,
        "delay": by_light.times,
        "delay_flux": by_light.weights,
    }
    if "time" in arrays:
        kept = Runs.from_lengths(arrays["run_length"].ravel(), arrays["time"], arrays["count"])
        photons = pool(collects, kept)
        block |= {"run_length": photons.lengths, "time": photons.times, "count": photons.weights}
        for name in ("signal", "floor"):
            block[name] = collects @ np.where(valid, arrays[name].ravel(), 0)
    return block
