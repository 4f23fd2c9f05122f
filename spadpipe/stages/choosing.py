"""Choosing N from a comparison, and telling when another N than the measured one is better."""

import math

import numpy as np
import xarray as xr

from spadpipe.arrays import Floats, Integers

# With fewer rare events than this, their share of the error and its spread are mostly luck.
ENOUGH_EVENTS = 25
NOTABLE_SHARE = 0.01
_TAIL_WIDTHS = 5
WRONG_ADVICE = 1.25


def least_n(resolutions: Integers, curve: Floats) -> int | None:
    """The tried N with the least error; None where the curve is empty."""
    return int(resolutions[np.nanargmin(curve)]) if np.isfinite(curve).any() else None


def chosen_by_mse(comparison: xr.Dataset) -> bool:
    return bool(comparison.attrs.get("metric", "mse") == "mse")


def independent_trials(comparison: xr.Dataset) -> float:
    """Real exposures share the capture's photons, and it takes two or more to make an outlier."""
    attrs = comparison.attrs
    different = (attrs["largest_share"] / attrs["share"]) ** 2 if attrs.get("share") else math.inf
    return float(min(attrs["trials"], different))


def unseen_outliers(comparison: xr.Dataset) -> xr.Dataset:
    """The `error` that gross outliers add, and their `events` in a trial, where trials are few."""
    rate = comparison["outlier_rate_predicted"].fillna(comparison["empty_rate_predicted"])
    # The tail of the ordinary error also passes three widths, but it is neither rare nor large.
    tail = rate * _TAIL_WIDTHS**2 * (comparison.attrs["sigma_t"] ** 2 + comparison["bias_exact"])
    error, (start, stop) = comparison["mse_outliers_predicted"] - tail, comparison.attrs["window"]
    events = comparison["pixels"] * np.minimum(rate, error / ((stop - start) ** 2 / 12))
    few = events * independent_trials(comparison) < ENOUGH_EVENTS
    matters = (error > NOTABLE_SHARE * comparison["mse_predicted"]) & (events > 0)
    return xr.Dataset({"error": error, "events": events}).isel(n=(few & matters).values)


def weight_of_the_measurement(comparison: xr.Dataset) -> Floats:
    """How far to go by `mse`, and not by `mse_predicted`, in choosing N from real exposures.

    Where a capture holds only a few of the rare outliers, their number is mostly luck. The
    prediction of them is good to about a factor of two, as two events would be.
    """
    events = unseen_outliers(comparison)["events"] * independent_trials(comparison)
    return (events / (events + 2)).reindex(n=comparison["n"], fill_value=1.0).to_numpy()


def favoured_by_rare_outliers(comparison: xr.Dataset) -> int | None:
    """The predicted N, if the measured one owes its place to trials that missed its outliers."""
    attrs, best = comparison.attrs, comparison.attrs["best_n"]
    if best["measured"] is None or attrs.get("share") or not chosen_by_mse(comparison):
        return None
    if best["measured"] not in unseen_outliers(comparison)["n"]:
        return None
    predicted = comparison["mse_predicted"]
    worse = predicted.sel(n=best["measured"]) > WRONG_ADVICE * predicted.sel(n=best["predicted"])
    return best["predicted"] if worse else None


def favoured_by_real_exposures(comparison: xr.Dataset) -> int | None:
    """Under the paper's protocol: the N that real exposures should favour, if it is another."""
    best = comparison.attrs["best_n"]["measured"]
    if best is None or "mse_exposure_predicted" not in comparison or not chosen_by_mse(comparison):
        return None
    curve = against_the_scene(comparison, "mse_exposure_predicted")
    differs = curve.sel(n=best) > (1 + NOTABLE_SHARE) * curve.min()
    return int(curve.idxmin("n")) if differs else None


def against_the_scene(comparison: xr.Dataset, column: str) -> xr.DataArray:
    """A curve of the MSE as it would be against the true scene."""
    curve = comparison[column]
    if "mse_noise_corrected" not in comparison:
        return curve
    if column == "mse":
        return comparison["mse_noise_corrected"]
    # No pixel knows its delay better than its share of the light allows.
    least = np.minimum(curve, comparison["variance_crb"])
    return np.maximum(curve - comparison.attrs["truth_noise"], least)
