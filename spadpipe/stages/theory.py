"""The theory stage: what the error should be, without drawing a photon or seeing an estimate."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import dask
import numpy as np
import xarray as xr

from spadpipe.arrays import Floats
from spadpipe.config.measurement import Method
from spadpipe.estimators.pixel import estimator_for
from spadpipe.estimators.pixel.ml import MaximumLikelihood
from spadpipe.sensor.footprints import Footprints
from spadpipe.sensor.pixel_grid import PixelGrid
from spadpipe.sensor.pixels import Pixels
from spadpipe.sensor.receiver import Receiver
from spadpipe.stages.bin import RESOLUTION
from spadpipe.stages.light import TrialLight, arriving, receiver_of
from spadpipe.stages.tiles import TileArrays, pixel_grids, tiles
from spadpipe.store.blocks import Block, costly_block, gather_blocks, join_blocks
from spadpipe.store.schema import RATIO, TIME_SQUARED, Schema, Variable, inherited, labelled
from spadpipe.theory import closed_form
from spadpipe.theory.accuracy import PixelErrors, expected_accuracy, squared_errors
from spadpipe.theory.arrivals import dead_share
from spadpipe.theory.fisher import fisher_information
from spadpipe.theory.ml.approximation import chance_of_no_photon
from spadpipe.theory.upsampling import bilinear_accuracy
from spadpipe.theory.ziv_zakai import ziv_zakai


def _squared(meaning: str) -> Variable:
    return Variable(("n",), TIME_SQUARED, meaning)


THEORY: Schema = {
    "n": RESOLUTION,
    "pixels": Variable(("n",), "pixels", "pixels that cover an unmasked cell"),
    "photons_per_pixel": Variable(("n",), "photons", "mean signal photons of a pixel in a trial"),
    "fill_factor": Variable(
        ("n",), RATIO, "with a `border`: the share of its light that a pixel keeps"
    ),
    "dead_share": Variable(
        ("n",), RATIO, "with dead time: the share of the window that a SPAD is dead"
    ),
    "mse_paper": _squared("the paper's formula: bias_paper + variance_paper"),
    "bias_paper": _squared("scenes: c^2 / (12 N^2); captures: bias_exact"),
    "variance_paper": _squared("(P / alpha0)(c^2 sigma_x^2 + sigma_t^2); captures drop c^2"),
    "mse_paper_simplified": _squared("mse_paper without c^2 sigma_x^2"),
    "bias_exact": _squared("bias by integration"),
    "bias_corrected": _squared("scenes with `noise`: the clean scene's formula + sigma_e^2"),
    "mse_crb": _squared("bias_exact + variance_crb"),
    "variance_crb": _squared("Cramer-Rao bound, averaged over the pixels"),
    "mse_predicted": _squared("what the configured estimator should measure"),
    "mse_ziv_zakai": _squared("scenes: bounds the MSE averaged over delays, not at this scene's"),
    "mse_outliers_predicted": _squared("part of mse_predicted from outliers"),
    "mse_exposure_predicted": _squared("the paper's protocol: real exposures of as much signal"),
    "centre_noise": _squared("captures: the pseudo ground truth's noise in a pixel's mean delay"),
    "outlier_rate_predicted": Variable(("n",), RATIO, "expected outlier_rate"),
    "empty_rate_predicted": Variable(("n",), RATIO, "expected empty_rate"),
}

ESTIMATOR_PREDICTIONS = ("mse_predicted", "mse_outliers_predicted", "outlier_rate_predicted")
"""They hold for the configured estimator, with no spatial method after it."""

_PIXELS_PER_TILE = 2**14


@dataclass(frozen=True)
class _Predicting:
    """All that a worker needs beside a tile's arrays."""

    light: TrialLight
    receiver: Receiver
    method: Method
    attrs: Mapping[str, Any]
    alpha0: float


def theory(truth: xr.Dataset, binned: xr.Dataset, method: Method) -> xr.Dataset:
    """The paper's formula, the Cramér-Rao bound and our prediction at each resolution.

    Parameters
    ----------
    truth : xarray.Dataset
        What `synthesize` or `crop` returns.
    binned : xarray.Dataset
        What `bin_pixels` returns.
    method : Experiment
        Its `estimator`, `bootstrap` and `spatial` are read.

    Returns
    -------
    xarray.Dataset
        `mse_paper`, `mse_crb`, `mse_predicted` and their parts, in time units².

    Examples
    --------
    >>> import spadpipe
    >>> keys = {"scene": {"preset": "sigmoid"}, "resolutions": [16, 64]}
    >>> experiment = spadpipe.load_experiment(keys)
    >>> truth = spadpipe.synthesize(experiment.scene)
    >>> binned = spadpipe.bin_pixels(truth, experiment)
    >>> round(float(theory(truth, binned, experiment)["mse_paper"].sel(n=64)), 5)
    0.00269
    """
    light = TrialLight.of(binned, method.bootstrap)
    shared = _Predicting(light, receiver_of(binned), method, inherited(binned), light.alpha0)
    whole, grids = dask.delayed(shared, traverse=False), pixel_grids(binned)
    maps = dask.delayed({name: truth[name].data for name in ("tau", "tau_clean") if name in truth})
    blocks, relief = [], [name for name in binned if str(name).startswith("relief")]
    cut = tiles(binned.drop_vars(relief), [_PIXELS_PER_TILE] * len(grids))
    for grid, own in zip(grids, cut, strict=True):
        lit, receiver = light.at(shared.receiver, grid, sum(tile.size for tile in own))
        job = dask.delayed(replace(shared, light=lit, receiver=receiver), traverse=False)
        parts = [costly_block(_predict_tile, job, tile.arrays, work=tile.size) for tile in own]
        blocks.append(dask.delayed(_summarise)(job, grid, maps, parts))
    arrays = gather_blocks(blocks, label="theory")
    attrs = inherited(binned) | {
        "photons_per_trial": shared.alpha0,
        "n_closed_form": dask.delayed(_closed_form_optimum)(whole, maps).compute(),
    }
    return labelled(THEORY, {name: binned[name].values for name in ("n", "pixels")} | arrays, attrs)


def _predict_tile(job: _Predicting, arrays: TileArrays) -> Block:
    pixels = replace(job.light.pixels(arrays), thinning=None)
    with np.errstate(divide="ignore"):
        tile = {"bound": 1 / fisher_information(pixels.arriving or pixels, job.receiver)}
    # Leaving empty pixels out would beat the bound, and a capture's pools are not its model.
    if pixels.pool is pixels.arriving is None and not job.method.skips_empty:
        tile["ziv_zakai"] = ziv_zakai(pixels, job.receiver)
    if job.receiver.detector.dead_for:
        tile["dead_share"] = dead_share(pixels.arriving or pixels, job.receiver)
    if "centre_noise" in arrays:
        tile["centre_noise"] = arrays["centre_noise"]
    if pixels.pool and "arrival_delay" in arrays and not job.method.spatial.processes:
        tile["exposure"] = _error_of_real_exposures(job, arrays)
    return {
        **tile,
        **_errors(job, pixels),
        **{name: arrays[name] for name in ("pixel_index", "area", "tau_mean", "tau_variance")},
        "centre": pixels.centre,
        "limits": pixels.outlier_limits(job.receiver.pulse.width),
    }


def _errors(job: _Predicting, pixels: Pixels) -> Block:
    unknown = dict.fromkeys(PixelErrors._fields, np.full(len(pixels), np.nan))
    if job.method.spatial.method != "none":
        # The errors of single pixels would not be those of the map.
        return unknown | {"empty": chance_of_no_photon(pixels, job.receiver)}
    errors = estimator_for(dict(job.method.estimator)).predict(pixels, job.receiver)
    return unknown if errors is None else errors._asdict()


def _error_of_real_exposures(job: _Predicting, arrays: TileArrays) -> Floats:
    """Each pixel's MSE, were the fitted model exposed for as much signal, and searched by ML."""
    share = job.alpha0 / job.attrs["valid_cells"] / job.attrs["capture_signal"]
    pixels = arriving(arrays, share, arrays["arrival_background"])
    errors = MaximumLikelihood(template="laser").predict(pixels, job.receiver)
    footprints = Footprints(
        arrays["area"], arrays["tau_mean"], arrays["tau_variance"], pixels.centre
    )
    lit, dark = squared_errors(footprints, errors, job.receiver.middle)
    return lit + errors.empty * (dark - lit)


def _summarise(
    job: _Predicting, grid: PixelGrid, maps: Mapping[str, Floats], parts: Sequence[Block]
) -> Block:
    pixels = join_blocks(parts)
    footprints = Footprints(*(pixels[name] for name in Footprints._fields))
    bias = float(np.average(footprints.bias, weights=footprints.area))
    bound = float(np.average(pixels["bound"], weights=footprints.area))
    errors = PixelErrors(*(pixels[name] for name in PixelErrors._fields))
    fallback = None if job.method.skips_empty else job.receiver.middle
    fill = job.light.costs.fill_factor if job.light.costs else 1.0
    values = {
        "photons_per_pixel": fill * job.alpha0 / len(footprints.area),
        "bias_exact": bias,
        "variance_crb": bound,
        "mse_crb": bias + bound,
        **_paper_formula(job, grid, maps, bias, len(footprints.area)),
        **expected_accuracy(footprints, errors, limits=pixels["limits"], fallback=fallback),
    }
    if job.attrs.get("sensor", {}).get("border"):
        values["fill_factor"] = fill
    if "dead_share" in pixels:
        values["dead_share"] = float(np.average(pixels["dead_share"], weights=footprints.area))
    if job.method.spatial.method != "none":
        values |= dict.fromkeys(ESTIMATOR_PREDICTIONS, np.nan)
    elif job.method.spatial.upsample == "bilinear":
        values |= bilinear_accuracy(
            maps["tau"],
            grid,
            pixel_index=pixels["pixel_index"],
            centre=footprints.centre,
            errors=errors,
            fallback=fallback,
        )
    if "centre_noise" in pixels:
        noise = values["centre_noise"] = np.average(pixels["centre_noise"], weights=footprints.area)
        # The model shares that noise with the pseudo ground truth, and a trial does not.
        shared = noise * max(1 - len(footprints.area) / job.attrs["valid_cells"], 0)
        values["mse_predicted"] += shared if job.light.share else 0
        if "exposure" in pixels:
            exposure = np.average(pixels["exposure"], weights=footprints.area)
            values["mse_exposure_predicted"] = exposure + shared
    if "ziv_zakai" in pixels:
        least = footprints.tau_variance + pixels["ziv_zakai"]
        values["mse_ziv_zakai"] = float(np.average(least, weights=footprints.area))
    return {name: np.array([value]) for name, value in values.items()}


def _paper_formula(
    job: _Predicting, grid: PixelGrid, maps: Mapping[str, Floats], exact_bias: float, pixels: int
) -> dict[str, float]:
    n, bias, slope_squared = 1 / grid.pitch, exact_bias, 0.0
    if job.attrs["source"] == "scene":
        slope_squared = closed_form.slope_squared(maps["tau"], grid)
        bias = closed_form.bias_by_formula(slope_squared=slope_squared, n=n)
    variance, simplified = (
        closed_form.variance_by_formula(
            slope_squared=slopes,
            n=n,
            pixels=pixels,
            flux=job.alpha0,
            sigma_t=job.attrs["sigma_t"],
            blur=job.attrs.get("blur", 0),
        )
        for slopes in (slope_squared, 0.0)
    )
    values = {
        "bias_paper": bias,
        "variance_paper": variance,
        "mse_paper": bias + variance,
        "mse_paper_simplified": bias + simplified,
    }
    if "tau_clean" in maps:
        values["bias_corrected"] = closed_form.bias_by_formula(
            slope_squared=closed_form.slope_squared(maps["tau_clean"], grid),
            n=n,
            noise=job.attrs["noise"],
        )
    return values


def _closed_form_optimum(job: _Predicting, maps: Mapping[str, Floats]) -> float | None:
    optimum = closed_form.optimal_resolution_of(
        maps["tau"], flux=job.alpha0, sigma_t=job.attrs["sigma_t"]
    )
    return optimum if math.isfinite(optimum) else None
