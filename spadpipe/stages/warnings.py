"""Warnings about a comparison: where its numbers are not what they seem."""

import math
from collections.abc import Iterable, Iterator

import numpy as np
import xarray as xr

from spadpipe.arrays import Integers
from spadpipe.estimators.labels import CUSTOM, is_oracle
from spadpipe.stages.choosing import (
    ENOUGH_EVENTS,
    WRONG_ADVICE,
    against_the_scene,
    chosen_by_mse,
    favoured_by_rare_outliers,
    favoured_by_real_exposures,
    independent_trials,
    unseen_outliers,
)

_DISAGREEMENT = 0.25


def comparison_warnings(comparison: xr.Dataset) -> list[str]:
    """Sentences for the user, the weightiest first."""
    if comparison.attrs["best_n"]["measured"] is None:
        return ["No pixel caught a photon in any trial. Add light, or run more `trials`."]
    checks = (
        _oracle,
        _bounds_do_not_bind,
        _optimum_at_edge,
        _real_exposures,
        _too_few_trials,
        _noisy_truth,
        _too_many_draws,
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
    if is_oracle(comparison.attrs["estimator"]):
        yield comparison.attrs.get("oracle") or "The estimator is an oracle: it knows the truth."


def _bounds_do_not_bind(comparison: xr.Dataset) -> Iterator[str]:
    if processing := comparison.attrs.get("processing"):
        unpredicted = comparison["mse_predicted"].isnull().all()
        yield (
            f"The per-pixel bounds do not bind this map ({processing}): the paper's formula, the "
            "Cramér-Rao bound and the Ziv-Zakai curve are for flat pixels, each estimated alone."
            + " There is no prediction for it, so `mse_predicted` is empty, and nothing warns of "
            "outliers too rare for the trials." * bool(unpredicted)
        )


def _has_a_better_n(comparison: xr.Dataset) -> bool:
    """Whether a warning says that another N than the measured one is the one to take."""
    return bool(favoured_by_real_exposures(comparison) or favoured_by_rare_outliers(comparison))


def _optimum_at_edge(comparison: xr.Dataset) -> Iterator[str]:
    attrs, swept = comparison.attrs, comparison["n"].values
    best, width = attrs["best_n"]["measured"], attrs["cells"][-1]
    if len(swept) == 1:
        return
    if _has_a_better_n(comparison):
        # Advice to go on in the direction of this N would contradict that warning.
        return
    if best == width and attrs["source"] == "scene":
        yield (
            f"The optimum lies at or beyond the scene grid's resolution: the error still falls at "
            f"N = {best}, where a pixel is one cell. A finer map would show where it ends."
        )
    elif best == width:
        advice = ", so use every pixel and do not bin"
        if _skips_many(comparison):
            advice = ", but only among the pixels that caught a photon"
        elif not attrs.get("share"):
            advice = ", so without background use every pixel and do not bin"
        yield (
            f"The optimum lies at or beyond the sensor's resolution: the error still falls at "
            f"N = {best}{advice}."
        )
    elif best == swept[-1] or 1 < best == swept[0]:
        more = "larger" if best == swept[-1] else "smaller"
        yield (
            f"The best N = {best} is at an end of those that were tried, so the optimum may be "
            f"{more}. Extend `resolutions` or `bin_sizes` in that direction."
        )


def _too_few_trials(comparison: xr.Dataset) -> Iterator[str]:
    unseen, trials = unseen_outliers(comparison), comparison.attrs["trials"]
    for n, error, events in unseen[["error", "events"]].to_dataframe().itertuples():
        share = error / float(comparison["mse_predicted"].sel(n=n))
        if independent_trials(comparison) < trials:
            yield (
                f"At N = {n} rare outliers should make {share:.0%} of the MSE, but this capture is "
                "too short to hold many of them. The choice of N leans on `mse_predicted` there."
            )
            continue
        needed = math.ceil(ENOUGH_EVENTS / events)
        yield (
            f"At N = {n} rare outliers should make {share:.0%} of the MSE, but {trials:,} "
            f"trials expect only {events * trials:.2g} of them. That part of `mse` is then "
            f"uncertain, more than `mse_se` shows, and usually too low. About {needed:,} trials "
            "are needed; until then trust `mse_predicted`."
        )


def _missing_values(comparison: xr.Dataset) -> Iterator[str]:
    if comparison.attrs["trials"] == 1:
        yield "One trial gives no standard error, so nothing here checks the measurement."
    if comparison.attrs["estimator"].startswith(CUSTOM):
        return
    for name in ("mse_predicted", "mse_paper"):
        if comparison.attrs.get("processing") and comparison[name].isnull().all():
            continue
        if len(missing := comparison["n"].values[comparison[name].isnull()]):
            yield f"`{name}` has no value at {_listed(missing)}, so its best N leaves that out."


def _real_exposures(comparison: xr.Dataset) -> Iterator[str]:
    if favoured := favoured_by_real_exposures(comparison):
        best, curve = (
            comparison.attrs["best_n"]["measured"],
            against_the_scene(comparison, "mse_exposure_predicted"),
        )
        yield (
            f"N = {best} holds only with the background removed. Real exposures of as much signal "
            f"are predicted to favour N = {favoured}, and to have "
            f"{float(curve.sel(n=best) / curve.min()):,.1f} times its MSE at N = {best}. Measure "
            "them with `bootstrap: {draw: exposure}` and `estimator: {method: ml}`."
        )


def _noisy_truth(comparison: xr.Dataset) -> Iterator[str]:
    attrs, best = comparison.attrs, comparison.attrs["best_n"]["measured"]
    noise = attrs.get("truth_noise", 0)
    if not noise or noise < 0.1 * against_the_scene(comparison, "mse").sel(n=best):
        return
    if not chosen_by_mse(comparison):
        yield (
            f"The pseudo ground truth is noisy ({math.sqrt(noise):.3g} time units RMS), and "
            f"`{attrs['metric']}` includes that noise. Capture more photons, or give a "
            "reference depth map."
        )
        return
    effect = "adds to `mse` alike at every N" if attrs.get("share") else "flatters fine N in `mse`"
    yield (
        f"The pseudo ground truth is noisy ({math.sqrt(noise):.3g} time units RMS), which "
        f"{effect}. The best N and its error go by `mse_noise_corrected`, which takes that out, "
        "but only roughly. Capture more photons, or give a reference depth map."
    )


def _too_many_draws(comparison: xr.Dataset) -> Iterator[str]:
    attrs = comparison.attrs
    if attrs.get("draw") not in ("photons", "frames"):
        return
    held = attrs["alpha0"] / attrs["valid_cells"] if attrs["draw"] == "photons" else attrs["frames"]
    if (draws := attrs["samples_per_pixel"]) > held:
        yield (
            f"`samples_per_pixel` is {draws:,}, but a pixel holds only {held:.3g} {attrs['draw']} "
            "on average. Trials repeat the same photons, so they cannot show what more light "
            "would. Lower it, or ask with a scene from `spadpipe calibrate`."
        )


def _misleading_theory(comparison: xr.Dataset) -> Iterator[str]:
    best, mse = comparison.attrs["best_n"], against_the_scene(comparison, "mse")
    if not chosen_by_mse(comparison) or mse.min() <= 1e-9 * comparison.attrs["sigma_t"] ** 2:
        return
    # A theory is not called wrong for an N that may be the best, or against one that may not be.
    defensible = [*_close_to_best(comparison), favoured_by_real_exposures(comparison)]
    if favoured_by_rare_outliers(comparison):
        defensible += [n for n in comparison["n"].values if n < best["measured"]]
    for key, name in (("paper", "The paper's formula"), ("crb", "The Cramér-Rao bound")):
        if (
            best[key] not in (None, *defensible)
            and (cost := float(mse.sel(n=best[key]) / mse.sel(n=best["measured"]))) > WRONG_ADVICE
        ):
            yield (
                f"{name} recommends N = {best[key]}, where the measured MSE is "
                f"{cost:,.1f} times that at N = {best['measured']}."
            )


def _missed_prediction(comparison: xr.Dataset) -> Iterator[str]:
    mse, predicted = comparison["mse"], comparison["mse_predicted"]
    rounding = 1e-9 * comparison.attrs["sigma_t"] ** 2
    allowed = _DISAGREEMENT * mse + 4 * comparison["mse_se"] + rounding
    # Outliers that are too rare for the trials have their own warning, with the opposite advice.
    explained = comparison["n"].isin(unseen_outliers(comparison)["n"].values)
    missed = comparison["n"].values[(abs(mse - predicted) > allowed) & ~explained]
    if len(missed):
        advice = "Trust the measurement there, once more `trials` leave it unchanged."
        if comparison.attrs.get("share"):
            advice = "The fitted model lacks something of this capture, so trust the measurement."
        elif comparison.attrs["estimator"] == "mean":
            advice = (
                "For the mean it is exact, so the trials have missed rare photons far from the "
                "pulse. Run more `trials`."
            )
        yield (
            f"`mse_predicted` is over {_DISAGREEMENT:.0%} from the measurement at "
            f"{_listed(missed)}. {advice}"
        )


def _close_to_best(comparison: xr.Dataset) -> Integers:
    best = comparison.sel(n=comparison.attrs["best_n"]["measured"])
    metric = comparison.attrs.get("metric", "mse")
    curve = against_the_scene(comparison, "mse") if metric == "mse" else comparison[metric]
    gap = curve - curve.sel(n=best["n"])
    close = (gap > 0) & (gap < 2 * np.hypot(comparison[f"{metric}_se"], best[f"{metric}_se"]))
    return comparison["n"].to_numpy()[close]


def _close_call(comparison: xr.Dataset) -> Iterator[str]:
    remedy = "A longer capture" if comparison.attrs.get("share") else "More `trials`"
    if len(close := _close_to_best(comparison)):
        yield (
            f"{_listed(close)} and the best N = {comparison.attrs['best_n']['measured']} are "
            f"within two standard errors of each other. {remedy} would separate them."
        )


def _skips_many(comparison: xr.Dataset) -> float:
    """The share of the pixels that are left out at the best N, or 0 if that is small."""
    empty = float(comparison["empty_rate"].sel(n=comparison.attrs["best_n"]["measured"]))
    return empty if comparison.attrs["skips_empty"] and empty > 0.05 else 0.0


def _skipped_pixels(comparison: xr.Dataset) -> Iterator[str]:
    if empty := _skips_many(comparison):
        yield (
            f"At the best N, {empty:.0%} of the pixels are empty and are left out of the MSE, "
            "which flatters fine resolutions."
        )
