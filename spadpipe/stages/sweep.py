"""The sweep stage: the comparisons of many points, joined along one dimension for each key."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from spadpipe.config.sweep import Axes, labels
from spadpipe.stages.compare import COMPARISON, CURVES
from spadpipe.store.schema import RATIO, Schema, Variable, inherited, labelled
from spadpipe.text import csv_text

_KEYS = ("each swept key",)

SWEEP: Schema = {
    "best_n": Variable(_KEYS, "pixels", "the best N as measured; NaN if there is none"),
    "best_n_predicted": Variable(_KEYS, "pixels", "the best N by mse_predicted"),
    "best_n_paper": Variable(_KEYS, "pixels", "the best N by mse_paper"),
    "best_n_crb": Variable(_KEYS, "pixels", "the best N by mse_crb"),
    "n_closed_form": Variable(_KEYS, "pixels", "the paper's optimum, which need not be whole"),
    "n_with_rare_outliers": Variable(
        _KEYS, "pixels", "the predicted N, where best_n only won for lack of trials; else NaN"
    ),
    "estimator_label": Variable(_KEYS, RATIO, "the estimator, which says if it is an oracle"),
    "processing": Variable(_KEYS, RATIO, "what follows the pixels' estimates, in words"),
    "draw": Variable(_KEYS, RATIO, "captures: the kind of trial"),
    "chosen_by": Variable(_KEYS, RATIO, "the metric that chose best_n"),
    "simulated": Variable(_KEYS, RATIO, "whether the data is simulated"),
    "warnings": Variable(_KEYS, RATIO, "the point's warnings, one a line"),
}
"""What a sweep has beside the variables of a comparison."""


class PointResult(NamedTuple):
    """A comparison as plain lists, which cost little to send, to keep and to join."""

    columns: dict[str, list[Any]]
    attrs: dict[str, Any]

    @classmethod
    def of(cls, comparison: xr.Dataset) -> "PointResult":
        columns = {str(name): x.values.tolist() for name, x in comparison.variables.items()}
        return cls(columns, inherited(comparison))

    def overall(self) -> dict[str, Any]:
        """Its value of each variable in `SWEEP`."""
        attrs = self.attrs
        best = {f"best_n_{key}".removesuffix("_measured"): attrs["best_n"][key] for key in CURVES}
        return {name: math.nan if n is None else n for name, n in best.items()} | {
            "n_closed_form": attrs["n_closed_form"] or math.nan,
            "n_with_rare_outliers": attrs.get("n_with_rare_outliers", math.nan),
            "estimator_label": attrs["estimator"],
            "processing": attrs["processing"],
            "draw": attrs["draw"] or "",
            "chosen_by": attrs["metric"],
            "simulated": attrs["simulated"],
            "warnings": "\n".join(attrs["warnings"]),
        }


def join_points(axes: Axes, points: Sequence[PointResult]) -> xr.Dataset:
    """The sweep. A point has NaN at an N that it did not try, and in a column that it lacks."""
    keys, shape = tuple(axes), tuple(map(len, axes.values()))
    n = np.unique(np.concatenate([point.columns["n"] for point in points]))
    places = [np.searchsorted(n, point.columns["n"]) for point in points]
    schema, arrays = {"n": COMPARISON["n"]}, {"n": n}
    for name in dict.fromkeys(name for point in points for name in point.columns if name != "n"):
        table = np.full((len(points), len(n)), np.nan)
        for row, place, point in zip(table, places, points, strict=True):
            row[place] = point.columns.get(name, np.nan)
        whole = (
            isinstance(points[0].columns.get(name, [None])[0], int) and not np.isnan(table).any()
        )
        arrays[name] = table.reshape(*shape, -1).astype(int if whole else float)
        schema[name] = replace(COMPARISON[name], dims=(*keys, "n"))
    overall = [point.overall() for point in points]
    for name, declared in SWEEP.items():
        arrays[name] = _array([point[name] for point in overall]).reshape(shape)
        schema[name] = replace(declared, dims=keys)
    sweep = labelled(schema, arrays, _common_attributes(points) | {"swept": list(keys)})
    return sweep.assign_coords({key: _array(labels(values)) for key, values in axes.items()})


def _array(values: Sequence[Any]) -> np.ndarray:
    if isinstance(values[0], str):
        return np.array(values, dtype=object)
    array = np.array(values)
    # A whole number beyond 64 bits, such as a seed, is kept as its digits.
    return array.astype(str).astype(object) if array.dtype == object else array


def _common_attributes(points: Sequence[PointResult]) -> dict[str, Any]:
    first, every = points[0].attrs, [point.attrs for point in points]
    common = {
        name: value
        for name, value in first.items()
        if name not in ("best_n", "n_closed_form")
        and all(attrs.get(name) == value for attrs in every)
    }
    return common | {
        "simulated": any(attrs["simulated"] for attrs in every),
        "warnings": [w for w in first["warnings"] if all(w in at["warnings"] for at in every)],
    }


def sweep_table(sweep: xr.Dataset) -> pd.DataFrame:
    """What sweep.csv holds: one row for each point and each N that it tried."""
    keys = sweep.attrs["swept"]
    table = sweep.drop_vars("warnings").to_dataframe([*keys, "n"]).reset_index()
    table = table[table["pixels"].notna()]
    text = [key for key in keys if sweep[key].dtype == object]
    return table.assign(**{key: table[key].map(csv_text) for key in text})
