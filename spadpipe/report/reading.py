"""What several figures read from the stores: the N to show, scales, and maps cut to size."""

import math
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from spadpipe.arrays import Floats
from spadpipe.estimators.labels import is_oracle
from spadpipe.report import style
from spadpipe.scene.units import depth_from_delay

_MOST_CELLS = {1: 1024, 2: 256}
"""Along each side of a profile and of a map. A page shows no more than this."""


class Scale(NamedTuple):
    """The value axis of a profile, or the colour bar of a map."""

    label: str
    low: float
    high: float
    colours: str = style.SEQUENTIAL


def shown_n(comparison: xr.Dataset) -> int:
    """The best N, or the first where nothing was measured."""
    return int(comparison.attrs["best_n"]["measured"] or comparison["n"][0])


def landmarks(comparison: xr.Dataset) -> list[int]:
    """The coarsest, the best and the finest N, each once."""
    swept = comparison["n"].values
    return sorted({int(swept[0]), shown_n(comparison), int(swept[-1])})


def millimetres_per_unit(dataset: xr.Dataset) -> float | None:
    """The depth that one time unit stands for, where it is known."""
    seconds = dataset.attrs["seconds_per_unit"]
    return 1e3 * depth_from_delay(float(seconds)) if seconds else None


def estimator_name(dataset: xr.Dataset, *, processed: bool = True) -> str:
    """What made the estimates, in words that cannot be taken for a statistic."""
    name, processing = dataset.attrs["estimator"], dataset.attrs.get("processing")
    if processing and processed and processing.startswith(name):
        return str(processing)
    name = dataset.attrs["pixel_estimator"] if processing else name
    name = "mean estimator" if name == "mean" else name
    return f"{name}, then {processing}" if processing and processed else str(name)


def oracle_note(dataset: xr.Dataset) -> str:
    """The end of a label that has no room for the estimator's name."""
    return ", oracle" if is_oracle(dataset.attrs["estimator"]) else ""


def cell_name(dataset: xr.Dataset) -> str:
    """The unit of a map's x and y."""
    return "sensor pixels" if dataset.attrs["source"] == "capture" else "cells"


def scale_of(values: Floats, label: str) -> Scale:
    """A scale that a few stray values do not stretch."""
    known = values[np.isfinite(values)]
    low, high = np.quantile(known, [0.002, 0.998]) if known.size else (0.0, 0.0)
    margin = 0.15 * (high - low) * (values.ndim == 1) if high > low else 0.5
    return Scale(label, float(low - margin), float(high + margin))


def delay_scale(truth: xr.Dataset) -> Scale:
    """The scale of all depth maps of an experiment."""
    label = style.time_label("Delay", truth.attrs["seconds_per_unit"])
    return scale_of(thinned(truth["tau"]), label)


def error_scale(comparison: xr.Dataset) -> Scale:
    """Four times the RMS error at the best N each way, in the unit of `error_map`."""
    millimetres = millimetres_per_unit(comparison)
    mse = float(comparison["mse"].sel(n=shown_n(comparison)))
    limit = 4 * (math.sqrt(mse) if mse > 0 else 1) * (millimetres or 1)
    label = "Depth error (mm)" if millimetres else style.time_label("Delay error", None)
    return Scale(label, -limit, limit, style.DIVERGING)


def error_map(truth: xr.Dataset, estimate: ArrayLike) -> Floats:
    """Estimate − truth, cut to size; in millimetres where the time unit is known."""
    error = extremes(np.asarray(estimate) - truth["tau"].to_numpy())
    return error * (millimetres_per_unit(truth) or 1)


def block_size(shape: tuple[int, ...]) -> int:
    """The cells along each side of the block that one point of a picture stands for."""
    return math.ceil(max(shape) / _MOST_CELLS[len(shape)])


def thinned(values: ArrayLike) -> Floats:
    """The middle cell of each block."""
    cells = np.asarray(values, dtype=float)
    step = block_size(cells.shape)
    middles = (np.minimum(np.arange(0, side, step) + step // 2, side - 1) for side in cells.shape)
    return cells[np.ix_(*middles)]


def extremes(values: ArrayLike) -> Floats:
    """The value of each block that is farthest from 0, so that no outlier is lost from sight."""
    high = low = np.asarray(values, dtype=float)
    step = block_size(high.shape)
    for axis, side in reversed(list(enumerate(high.shape))):
        starts = np.arange(0, side, step)
        high, low = np.fmax.reduceat(high, starts, axis), np.fmin.reduceat(low, starts, axis)
    return np.where(high >= -low, high, low)


def true_mse(comparison: xr.Dataset) -> xr.DataArray:
    """The MSE less the noise of a pseudo ground truth, which is what the best N goes by."""
    return (
        comparison.get("mse_noise_corrected", comparison["mse"])
        .fillna(comparison["mse"])
        .clip(min=0)
    )


def evenly(count: int, most: int) -> list[int]:
    """At most so many of `count` places, the first and the last among them."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist()
