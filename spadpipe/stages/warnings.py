"""Warnings about a comparison: where its numbers are not what they seem."""

import math
from collections.abc import Iterable, Iterator

import numpy as np
import xarray as xr

# With fewer rare events than this, their share of the error and its spread are mostly luck.
_ENOUGH_EVENTS = 25
_NOTABLE_SHARE = 0.01
_TAIL_WIDTHS = 5
_WRONG_ADVICE = 1.25
_DISAGREEMENT = 0.25


def best_n(curve: xr.DataArray) -> int | None:
    """The swept N with the least error; None where the curve is empty."""
    return int(curve.idxmin("n")) if np.isfinite(curve).any() else None


def comparison_warnings(comparison: xr.Dataset) -> list[str]:
    """Sentences for the user, the weightiest first."""
    if comparison.attrs["best_n"]["measured"] is None:
        return ["No pixel caught a photon in any trial. Add light or trials."]
    checks = (
        _oracle,
        _optimum_at_edge,
        _unseen_outliers,
        _noisy_truth,
        _misleading_theory,
        _missed_prediction,
        _close_call,
        _skipped_pixels,
        _missing_values,
    )
    return [sentence for check in checks for sentence in check(comparison)]


def _listed(resolutions: Iterable[int]) -> str:
    return "N = " + ", ".join(map(str, resolutions))


def _oracle(comparison: xr.Dataset) -> Iterator[str]:
    if "oracle" in comparison.attrs["estimator"]:
        yield comparison.attrs.get("oracle") or "The estimator is an oracle: it knows the truth."


def _optimum_at_edge(comparison: xr.Dataset) -> Iterator[str]:
    attrs, swept = comparison.attrs, comparison["n"].values
    best, width = attrs["best_n"]["measured"], attrs["cells"][-1]
    if len(swept) == 1:
        return
    if best == width:
        whose = "sensor's" if attrs["source"] == "capture" else "scene grid's"
        yield (
            f"The optimum lies at or beyond the {whose} resolution: the error still falls at "
            f"N = {best}, so use every pixel and do not bin."
        )
    elif best == swept[-1] or 1 < best == swept[0]:
        more = "larger" if best == swept[-1] else "smaller"
        yield f"The best N = {best} ends the sweep, so the optimum may be {more}. Extend the sweep."


def _unseen(comparison: xr.Dataset) -> xr.Dataset:
    """The `error` that gross outliers add, and their `events` in a trial, where trials are few."""
    rate = comparison["outlier_rate_predicted"].fillna(comparison["empty_rate_predicted"])
    # The tail of the ordinary error also passes three widths, but it is neither rare nor large.
    tail = rate * _TAIL_WIDTHS**2 * (comparison.attrs["sigma_t"] ** 2 + comparison["bias_exact"])
    error, (start, stop) = comparison["mse_outliers_predicted"] - tail, comparison.attrs["window"]
    events = comparison["pixels"] * np.minimum(rate, error / ((stop - start) ** 2 / 12))
    few = events * comparison.attrs["trials"] < _ENOUGH_EVENTS
    matters = (error > _NOTABLE_SHARE * comparison["mse_predicted"]) & (events > 0)
    return xr.Dataset({"error": error, "events": events}).isel(n=(few & matters).values)


def _unseen_outliers(comparison: xr.Dataset) -> Iterator[str]:
    unseen, trials = _unseen(comparison), comparison.attrs["trials"]
    for n, error, events in unseen[["error", "events"]].to_dataframe().itertuples():
        share = error / float(comparison["mse_predicted"].sel(n=n))
        yield (
            f"At N = {n} rare outliers should make {share:.0%} of the MSE, but {trials:,} "
            f"trials expect only {events * trials:.2g} of them, so `mse` and `mse_se` probably "
            f"understate the error. About {math.ceil(_ENOUGH_EVENTS / events):,} trials are "
            "needed; until then trust `mse_predicted`."
        )


def _missing_values(comparison: xr.Dataset) -> Iterator[str]:
    if comparison.attrs["trials"] == 1:
        yield "One trial gives no standard error, so nothing here checks the measurement."
    if comparison.attrs["estimator"].startswith("custom"):
        return
    for name in ("mse_predicted", "mse_paper"):
        if len(missing := comparison["n"].values[comparison[name].isnull()]):
            yield f"`{name}` has no value at {_listed(missing)}, so its best N leaves that out."


def _noisy_truth(comparison: xr.Dataset) -> Iterator[str]:
    if "mse_noise_corrected" not in comparison:
        return
    best = comparison.attrs["best_n"]["measured"]
    noise, corrected = comparison.attrs["truth_noise"], best_n(comparison["mse_noise_corrected"])
    if corrected != best:
        outcome = f"Without it the best N would be {corrected}, not {best}"
    elif noise > 0.1 * comparison["mse"].sel(n=best):
        outcome = "It is over a tenth of the best MSE, so it could change the best N"
    else:
        return
    yield (
        f"The pseudo ground truth is noisy ({math.sqrt(noise):.3g} time units RMS), which flatters "
        f"the finest N. {outcome} (see `mse_noise_corrected`). Capture more photons, or give a "
        "reference depth map."
    )


def _misleading_theory(comparison: xr.Dataset) -> Iterator[str]:
    best, mse = comparison.attrs["best_n"], comparison["mse"]
    if mse.min() <= 1e-9 * comparison.attrs["sigma_t"] ** 2:
        return
    for key, name in (("paper", "The paper's formula"), ("crb", "The Cramér-Rao bound")):
        if best[key] and (cost := float(mse.sel(n=best[key]) / mse.min())) > _WRONG_ADVICE:
            yield (
                f"{name} recommends N = {best[key]}, where the measured MSE is "
                f"{cost:,.1f} times that at N = {best['measured']}."
            )


def _missed_prediction(comparison: xr.Dataset) -> Iterator[str]:
    mse, predicted = comparison["mse"], comparison["mse_predicted"]
    rounding = 1e-9 * comparison.attrs["sigma_t"] ** 2
    allowed = _DISAGREEMENT * mse + 4 * comparison["mse_se"] + rounding
    # Outliers that the trials were too few to meet have a warning of their own.
    explained = comparison["n"].isin(_unseen(comparison)["n"].values) & (predicted > mse)
    missed = comparison["n"].values[(abs(mse - predicted) > allowed) & ~explained]
    if len(missed):
        advice = "Trust the measurement there, once more `trials` leave it unchanged."
        if comparison.attrs["estimator"] == "mean":
            advice = "For the mean it is exact: the trials have missed rare, far photons. Add more."
        yield (
            f"`mse_predicted` is over {_DISAGREEMENT:.0%} from the measurement at "
            f"{_listed(missed)}. {advice}"
        )


def _close_call(comparison: xr.Dataset) -> Iterator[str]:
    best = comparison.sel(n=comparison.attrs["best_n"]["measured"])
    gap = comparison["mse"] - best["mse"]
    close = (gap > 0) & (gap < 2 * np.hypot(comparison["mse_se"], best["mse_se"]))
    if close.any():
        yield (
            f"{_listed(comparison['n'].values[close])} and the best N = {int(best['n'])} are "
            "within two standard errors of each other. More `trials` would separate them."
        )


def _skipped_pixels(comparison: xr.Dataset) -> Iterator[str]:
    best = comparison.sel(n=comparison.attrs["best_n"]["measured"])
    if comparison.attrs["skips_empty"] and best["empty_rate"] > 0.05:
        yield (
            f"At the best N, {float(best['empty_rate']):.0%} of the pixels are empty and are left "
            "out of the MSE, which flatters fine resolutions."
        )
