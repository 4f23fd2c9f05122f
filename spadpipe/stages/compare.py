"""The compare stage: the measurement beside the theories, the best N of each, and what to doubt."""

import math
from typing import Any

import numpy as np
import xarray as xr

from spadpipe.estimators.labels import CUSTOM
from spadpipe.scene.units import depth_from_delay
from spadpipe.stages.choosing import favoured_by_rare_outliers, least_n, weight_of_the_measurement
from spadpipe.stages.estimate import MEASURED
from spadpipe.stages.theory import ESTIMATOR_PREDICTIONS, THEORY
from spadpipe.stages.truth_noise import effects_of_truth_noise
from spadpipe.stages.warnings import comparison_warnings
from spadpipe.store.schema import TIME_SQUARED, Schema, Variable, inherited, labelled

COMPARISON: Schema = {
    **MEASURED,
    **THEORY,
    "rms_error_mm": Variable(("n",), "mm", "root of mse as a depth, where the time unit is known"),
    "mse_noise_corrected": Variable(
        ("n",), TIME_SQUARED, "captures: mse without the effect of the pseudo ground truth's noise"
    ),
}

CURVES = {"measured": "mse", "paper": "mse_paper", "crb": "mse_crb", "predicted": "mse_predicted"}
_FIRST_COLUMNS = (
    *("n", "mse", "mse_se", "bias", "variance"),
    *("mse_paper", "mse_crb", "variance_crb", "mse_predicted", "outlier_rate", "empty_rate"),
)


def compare(estimates: xr.Dataset, predictions: xr.Dataset) -> xr.Dataset:
    """Set the theories beside the measurement.

    Parameters
    ----------
    estimates : xarray.Dataset
        What `estimate` returns.
    predictions : xarray.Dataset
        What `theory` returns.

    Returns
    -------
    xarray.Dataset
        One row for each N, with `best_n` and `warnings` among its attributes.

    Examples
    --------
    >>> import spadpipe
    >>> keys = {"scene": {"preset": "sigmoid"}, "resolutions": [16, 64]}
    >>> experiment = spadpipe.load_experiment(keys)
    >>> truth = spadpipe.synthesize(experiment.scene)
    >>> binned = spadpipe.bin_pixels(truth, experiment)
    >>> measured = spadpipe.estimate(binned, experiment)
    >>> compare(measured, spadpipe.theory(truth, binned, experiment)).attrs["best_n"]["measured"]
    64
    """
    both = xr.merge([estimates, predictions], join="exact", combine_attrs="drop")
    names = [name for name in dict.fromkeys([*_FIRST_COLUMNS, *COMPARISON]) if name in both]
    attrs = inherited(estimates) | inherited(predictions)
    columns = {name: column.values for name, column in both[names].compute().variables.items()}
    arrays = {name: columns[name] for name in names}
    if attrs["estimator"].startswith(CUSTOM):
        # Theory describes the configured estimator, which did not run.
        own = (name for name in names if name.endswith("_predicted") and "exposure" not in name)
        arrays |= {name: arrays[name] * np.nan for name in own}
    elif attrs.get("processing", "").startswith(CUSTOM):
        arrays |= {name: arrays[name] * np.nan for name in ESTIMATOR_PREDICTIONS}
    if attrs["seconds_per_unit"]:
        rms_seconds = np.sqrt(arrays["mse"]) * attrs["seconds_per_unit"]
        arrays["rms_error_mm"] = 1e3 * depth_from_delay(rms_seconds)
    curves = {key: arrays[name] for key, name in CURVES.items()}
    if "mse_unprocessed" in arrays:
        curves["unprocessed"] = arrays["mse_unprocessed"]
    if attrs.get("truth_noise"):
        effect, processed = effects_of_truth_noise(arrays, attrs)
        curves = {
            key: curve - (processed if key in ("measured", "predicted") else effect)
            for key, curve in curves.items()
        }
        arrays["mse_noise_corrected"] = curves["measured"]
    comparison = labelled(COMPARISON, arrays, attrs)
    if attrs.get("share"):
        weight = weight_of_the_measurement(comparison)
        measured, predicted = curves["measured"], np.nan_to_num(curves["predicted"])
        curves["measured"] = weight * measured + (1 - weight) * predicted
    comparison.attrs["best_n"] = {key: least_n(arrays["n"], curve) for key, curve in curves.items()}
    if (metric := attrs.get("metric", "mse")) != "mse":
        # A miss rate may be 0 at several N, of which the MSE chooses one.
        order = np.argsort(curves["measured"], kind="stable")
        comparison.attrs["best_n"]["measured"] = least_n(arrays["n"][order], arrays[metric][order])
    if safer := favoured_by_rare_outliers(comparison):
        comparison.attrs["n_with_rare_outliers"] = safer
    comparison.attrs["warnings"] = attrs["warnings"] + comparison_warnings(comparison)
    return comparison


def summary(comparison: xr.Dataset) -> dict[str, Any]:
    """What summary.json holds."""
    attrs, best = comparison.attrs, comparison.attrs["best_n"]["measured"]
    row = comparison.sel(n=best).data_vars if best else {}
    return {
        "best_n": attrs["best_n"],
        "at_best_n": {
            name: float(value) if math.isfinite(value) else None for name, value in row.items()
        },
        "n_closed_form": attrs["n_closed_form"],
        "n_with_rare_outliers": attrs.get("n_with_rare_outliers"),
        "optimum_beyond_sensor": best == attrs["cells"][-1] and comparison.sizes["n"] > 1,
        "simulated": attrs["simulated"],
        "estimator": attrs["estimator"],
        "processing": attrs.get("processing", ""),
        "metric": attrs.get("metric", "mse"),
        "draw": attrs.get("draw"),
        "share": attrs.get("share"),
        "warnings": attrs["warnings"],
    }
