"""What a sweep shows, in numbers and in words."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from spadpipe.config.sweep import point_name
from spadpipe.report.protocol import by_metric, trial_kind

_LEAST_POINTS_OF_A_FIT = 3
_LEAST_STANDARD_ERRORS = 4
_MOST_TRENDS = 4


class Trend(NamedTuple):
    """The power of a key with which the best N grows, while the other keys are fixed."""

    key: str
    where: str
    exponent: float
    standard_error: float
    """From the scatter about the line, which is mostly that of the steps between the tried N."""


def is_numeric(sweep: xr.Dataset, key: str) -> bool:
    return sweep[key].dtype.kind in "iuf"


def varied(sweep: xr.Dataset) -> list[str]:
    """The keys that have several values, or else the first."""
    keys: list[str] = sweep.attrs["swept"]
    return [key for key in keys if sweep.sizes[key] > 1] or keys[:1]


def at_best(sweep: xr.Dataset, column: xr.DataArray) -> xr.DataArray:
    """A column at each point's best N."""
    return column.where(sweep["n"] == sweep["best_n"]).sum("n", min_count=1)


def true_mse(sweep: xr.Dataset) -> xr.DataArray:
    """The MSE less the noise of a pseudo ground truth, which is what the best N goes by."""
    return sweep.get("mse_noise_corrected", sweep["mse"]).fillna(sweep["mse"]).clip(min=0)


def rms_errors(sweep: xr.Dataset) -> tuple[xr.DataArray, str]:
    """The RMS error at each point's best N, and its unit."""
    errors = true_mse(sweep) ** 0.5
    if "rms_error_mm" in sweep and (sweep["rms_error_mm"].isnull() == errors.isnull()).all():
        scale = sweep["rms_error_mm"] / sweep["mse"].where(sweep["mse"] > 0) ** 0.5
        return at_best(sweep, errors * scale.fillna(0)), "mm"
    return at_best(sweep, errors), "time units"


def is_inside(sweep: xr.Dataset) -> xr.DataArray:
    """Whether a point's best N has tried ones on both sides, and so is a true optimum."""
    tried = sweep["n"].where(sweep["mse"].notnull())
    return (tried < sweep["best_n"]).any("n") & (tried > sweep["best_n"]).any("n")


def trends(sweep: xr.Dataset) -> list[Trend]:
    """The power laws that the best N clearly follows along a numeric key, if the lines are few."""
    found, best = [], sweep["best_n"].where(is_inside(sweep))
    for key in (key for key in varied(sweep) if is_numeric(sweep, key)):
        others = [other for other in varied(sweep) if other != key]
        if math.prod(sweep.sizes[other] for other in others) > _MOST_TRENDS:
            continue
        for values in itertools.product(*(sweep[other].values.tolist() for other in others)):
            at = dict(zip(others, values, strict=True))
            x, n = sweep[key].to_numpy(), best.sel(at).to_numpy().ravel()
            usable = (x > 0) & np.isfinite(n)
            if usable.sum() >= _LEAST_POINTS_OF_A_FIT and np.ptp(n[usable]):
                slope = _slope(np.log(x[usable].astype(float)), np.log(n[usable]))
                found.append(Trend(key, point_name(at), *slope))
    return [t for t in found if abs(t.exponent) > _LEAST_STANDARD_ERRORS * t.standard_error]


def _slope(x: np.ndarray, y: np.ndarray) -> tuple[float, float]:
    (slope, _), covariance = np.polyfit(x, y, 1, cov=True)
    return float(slope), math.sqrt(covariance[0, 0])


def sweep_answer(sweep: xr.Dataset) -> tuple[str, str]:
    """The two parts of the answer: the range of the best N, and its trends."""
    best, attrs = sweep["best_n"], sweep.attrs
    points = f"{best.size:,} point{'s' * (best.size > 1)}"
    if best.isnull().all():
        return f"Nothing could be measured at any of {points}", "."
    low, high = int(best.min()), int(best.max())
    span = f"is {low}" if low == high else f"runs from {low} to {high}"
    kind = ", in real exposures" if attrs.get("draw") == "exposure" else trial_kind(attrs)
    oracles = ["oracle" in label for label in sweep["estimator_label"].values.flat]
    oracle = f", {'' if all(oracles) else 'partly '}from an oracle estimator" * any(oracles)
    laws = [
        f" It goes as {trend.key} to the power {trend.exponent:.3f} ± {trend.standard_error:.3f}"
        f"{f' at {trend.where}' if trend.where else ''}."
        for trend in trends(sweep)
    ]
    return f"Over {points}, the best N{by_metric(attrs)} {span}{kind}{oracle}", "." + "".join(laws)


def sweep_warnings(sweep: xr.Dataset) -> list[str]:
    """Those that every point has, and how many points have others."""
    common = list(sweep.attrs["warnings"])
    own = [set(text.splitlines()) - set(common) for text in sweep["warnings"].values.flat]
    if count := sum(map(bool, own)):
        common.append(
            f"There are further warnings at {count:,} of the {len(own):,} points. The report's "
            "table shows them, and so does the variable `warnings` of sweep.zarr."
        )
    return common


def sweep_summary(sweep: xr.Dataset) -> dict[str, Any]:
    """What summary.json holds for a sweep."""
    return {
        "swept": sweep.attrs["swept"],
        "points": sweep["best_n"].size,
        "answer": "".join(sweep_answer(sweep)),
        "trends": [trend._asdict() for trend in trends(sweep)],
        "simulated": sweep.attrs["simulated"],
        "estimator": "; ".join(dict.fromkeys(sweep["estimator_label"].values.flat)),
        "warnings": sweep_warnings(sweep),
    }
