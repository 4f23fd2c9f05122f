"""What a sweep shows, in numbers and in words."""

import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from spadpipe.config.sweep import point_name
from spadpipe.estimators.labels import is_oracle
from spadpipe.report.protocol import by_metric
from spadpipe.report.reading import true_mse

_LEAST_POINTS_OF_A_FIT = 3
_LEAST_STANDARD_ERRORS = 5
_MOST_TRENDS = 4


class Trend(NamedTuple):
    """The power of a key with which the best N grows, while the other keys are fixed."""

    key: str
    where: str
    exponent: float
    standard_error: float
    """From the scatter about the line, and at least what the steps between the tried N cause."""


def is_numeric(sweep: xr.Dataset, key: str) -> bool:
    return sweep[key].dtype.kind in "iuf"


def varied(sweep: xr.Dataset) -> list[str]:
    """The keys that have several values, or else the first."""
    keys: list[str] = sweep.attrs["swept"]
    return [key for key in keys if sweep.sizes[key] > 1] or keys[:1]


def at_best(sweep: xr.Dataset, column: xr.DataArray) -> xr.DataArray:
    """A column at each point's best N."""
    return column.where(sweep["n"] == sweep["best_n"]).sum("n", min_count=1)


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
                slope = _slope(np.log(x[usable].astype(float)), np.log(n[usable]), sweep)
                found.append(Trend(key, point_name(at), *slope))
    return [t for t in found if abs(t.exponent) > _LEAST_STANDARD_ERRORS * t.standard_error]


def _slope(x: np.ndarray, y: np.ndarray, sweep: xr.Dataset) -> tuple[float, float]:
    slope, offset = np.polyfit(x, y, 1)
    tried = np.log(sweep["n"].to_numpy())
    # Coarse steps can lie exactly on a line that is far from the true one.
    rounding = np.mean(np.interp(y, tried, np.gradient(tried)) ** 2) / 12
    scatter = np.sum((y - slope * x - offset) ** 2) / (len(x) - 2)
    return float(slope), math.sqrt(max(scatter, rounding) / (len(x) * np.var(x)))


def sweep_answer(sweep: xr.Dataset) -> tuple[str, str]:
    """The two parts of the answer: the range of the best N, and its trends."""
    best, measured = sweep["best_n"], int(sweep["best_n"].count())
    if not measured:
        return "Nothing could be measured at any point.", ""
    points = f"{measured:,} point{'s' * (measured > 1)}"
    low, high = int(best.min()), int(best.max())
    span = f"is {low}" if low == high else f"runs from {low} to {high}"
    rest = [f" Nothing could be measured at {best.size - measured:,} more."] * (
        measured < best.size
    )
    rest += [
        f" The best N goes as {trend.key} to the power {trend.exponent:.3f} ± "
        f"{trend.standard_error:.3f}{f' at {trend.where}' if trend.where else ''}."
        for trend in trends(sweep)
    ]
    lead = f"Over {points}, the best N{by_metric(sweep.attrs)} {span}{''.join(_conditions(sweep))}"
    return lead + ".", "".join(rest)


def _conditions(sweep: xr.Dataset) -> Iterator[str]:
    """What the best N must not be given without."""
    draws = list(sweep["draw"].values.flat)
    for words, holds in {
        "after processing": [bool(steps) for steps in sweep["processing"].values.flat],
        "in real exposures": [draw == "exposure" for draw in draws],
        "with the background removed as in the paper": [d in ("photons", "frames") for d in draws],
        "from an oracle estimator": [is_oracle(x) for x in sweep["estimator_label"].values.flat],
    }.items():
        if any(holds):
            yield f", {'' if all(holds) else 'partly '}{words}"
    if doubtful := int(sweep["n_with_rare_outliers"].count()):
        yield f", though at {doubtful:,} of them the trials were too few to meet the rare outliers"
    if len(set(sweep["chosen_by"].values.flat)) > 1:
        yield ", by each point's own metric"


def sweep_warnings(sweep: xr.Dataset) -> list[str]:
    """Those that every point has, and how many points have others."""
    common = list(sweep.attrs["warnings"])
    own = [set(text.splitlines()) - set(common) for text in sweep["warnings"].values.flat]
    if count := sum(map(bool, own)):
        common.append(
            f"Single points have warnings too, {count:,} of the {len(own):,}. The report's "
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
