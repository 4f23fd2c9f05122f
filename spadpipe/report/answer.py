"""The report's first sentence, and how each theory fares against the measurement."""

import math
from typing import NamedTuple

import numpy as np
import xarray as xr

from spadpipe.estimators.labels import is_oracle
from spadpipe.report.curves import THEORIES
from spadpipe.report.digits import number
from spadpipe.report.markup import rms_error
from spadpipe.report.protocol import by_metric, conditions
from spadpipe.report.reading import true_mse

_IN_A_SENTENCE = {
    "mse_paper": "the paper's formula",
    "mse_crb": "the Cramér-Rao bound",
    "mse_ziv_zakai": "the Ziv-Zakai curve",
    "mse_predicted": "our prediction",
}


class Verdict(NamedTuple):
    column: str
    label: str
    at_best: str
    """How far the theory's MSE is from the measured one at the measured best N."""
    at_worst: str
    worst_n: int
    best_n: int
    """The N that the theory recommends."""
    cost: float
    """The measured MSE there, over the least."""


def verdicts(comparison: xr.Dataset) -> list[Verdict]:
    """One for each theory that has a value at the best N."""
    best, mse = comparison.attrs["best_n"]["measured"], comparison["mse"]
    if best is None or not mse.sel(n=best) > 0:
        return []
    found, true, noisy = [], true_mse(comparison), "mse_noise_corrected" in comparison
    for column, label, *_ in THEORIES:
        if column not in comparison or not 0 < comparison[column].sel(n=best) < math.inf:
            continue
        ratio = comparison[column] / mse
        ratio = ratio.where(np.isfinite(ratio) & (ratio > 0))
        worst = np.maximum(ratio, 1 / ratio)
        stored = comparison.attrs["best_n"].get(column.removeprefix("mse_")) if noisy else None
        advice = stored or int((comparison[column] - mse + true).idxmin("n"))
        worst_n = int(comparison["n"][np.nanargmax(worst)])
        gaps = distance(float(ratio.sel(n=best))), distance(float(ratio.sel(n=worst_n)))
        cost = float(true.sel(n=advice) / true.min()) if true.min() > 0 else math.nan
        found.append(Verdict(column, label, *gaps, worst_n, advice, cost))
    return found


def distance(ratio: float) -> str:
    """Theory over measurement, in words.

    >>> distance(0.996), distance(1.25), distance(1 / 430), distance(1.0001)
    ('0.4% low', '25% high', '430× too low', 'within 0.1%')
    """
    side, gap = "high" if ratio > 1 else "low", abs(ratio - 1)
    if (factor := max(ratio, 1 / ratio)) >= 2:
        return f"{number(factor)}× too {side}"
    if gap < 1e-3:
        return "within 0.1%"
    return f"{gap:.{1 if gap < 0.0995 else 0}%} {side}"


def answer(comparison: xr.Dataset, theories: list[Verdict]) -> tuple[str, str]:
    """Two sentences: the best N with its error, and the theories' distance from it, if any."""
    best = comparison.attrs["best_n"]["measured"]
    if best is None:
        return "No resolution is best, because nothing could be measured.", ""
    row = comparison.sel(n=best)
    error = f"{'depth' if 'rms_error_mm' in row else 'delay'} error of {rms_error(row)}"
    which = (
        f"The best resolution{by_metric(comparison.attrs)}"
        if comparison.sizes["n"] > 1
        else "The only resolution tried"
    )
    oracle = " from an oracle estimator" * (is_oracle(comparison.attrs["estimator"]))
    result = f"{which} is N = {best}, with an RMS {error}{oracle}{conditions(comparison.attrs)}."
    if not theories:
        return result, ""
    *others, last = (_clause(theory, best) for theory in theories)
    listed = f"{', '.join(others)} and {last}" if others else last
    return result, f"Against the MSE measured at N = {best}, {listed}."


def _clause(theory: Verdict, best: int) -> str:
    # A theory can be close at the best N and still send its user to a far worse one.
    advice = "" if theory.best_n == best else f" (and picks N = {theory.best_n})"
    return f"{_IN_A_SENTENCE[theory.column]} is {theory.at_best}{advice}"
