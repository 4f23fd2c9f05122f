"""The figures of a sweep: its curves, the best N and its error against each key, and maps."""

import itertools
import math
import textwrap
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from spadpipe.config.sweep import point_name, shown
from spadpipe.estimators.labels import is_oracle
from spadpipe.report import style
from spadpipe.report.curves import resolution_axis
from spadpipe.report.maps import draw_table
from spadpipe.report.reading import evenly, true_mse
from spadpipe.report.style import Exhibit
from spadpipe.report.sweep_answer import at_best, is_inside, is_numeric, rms_errors, varied

_MOST_LINES, _MOST_TICKS, _MOST_MAPS = 8, 8, 3
_LONGEST_LABEL = 28
_METRICS = {"mae": "Mean absolute error (time units)", "miss_rate": "Miss rate"}


def key_exhibits(sweep: xr.Dataset, key: str) -> Iterator[Exhibit]:
    """The best N and its error against a key, and the curves along it."""
    name = f"sweep_{varied(sweep).index(key) + 1}"
    others = [other for other in varied(sweep) if other != key]
    # One line for each value of the first other key. The rest are held in the middle.
    lines = others[0] if others else None
    held, rest = _middle(sweep, others), _middle(sweep, others[1:])
    some = sweep.sel(rest)
    errors, label = _errors(some)
    figure = _against(some, some["best_n"], key, lines, "Best N", some["best_n_predicted"])
    caption = (
        "Dots are measured, and dashes are predicted. A hollow dot lies at an end of the tried N, "
        "so the optimum may be beyond it."
    )
    shown_ones = _holding(rest) + _leaving_out(sweep, lines)
    yield Exhibit(f"{name}_best_n", figure, caption + shown_ones)
    figure = _against(some, errors, key, lines, label)
    yield Exhibit(f"{name}_error", figure, "The measured error at each best N." + shown_ones)
    caption = "Dots are measured, lines are predicted, and a ring marks each best N."
    caption += " Both leave out the noise of the pseudo ground truth." * (
        "mse_noise_corrected" in sweep and sweep.attrs.get("metric", "mse") == "mse"
    )
    caption += _holding(held) + _leaving_out(sweep, key)
    yield Exhibit(f"{name}_curves", _curves(sweep.sel(held), key), caption)


def map_exhibits(sweep: xr.Dataset) -> Iterator[Exhibit]:
    """The best N and its error over each pair of numeric keys."""
    numeric = [key for key in varied(sweep) if is_numeric(sweep, key)]
    for index, pair in enumerate(itertools.islice(itertools.combinations(numeric, 2), _MOST_MAPS)):
        held = _middle(sweep, [key for key in varied(sweep) if key not in pair])
        plane = sweep.sel(held).sortby(list(pair))
        for name, (values, label) in {
            "best_n": (plane["best_n"], "Best N"),
            "error": _errors(plane),
        }.items():
            caption = f"{label}, as measured. Each cell is one point.{_holding(held)}"
            yield Exhibit(
                f"sweep_map_{index + 1}_{name}", _map(plane, values, *pair, label), caption
            )


def _middle(sweep: xr.Dataset, keys: list[str]) -> dict[str, Any]:
    return {key: sweep[key].values.tolist()[(sweep.sizes[key] - 1) // 2] for key in keys}


def _holding(held: dict[str, Any]) -> str:
    return f" Here {point_name(held)}." if held else ""


def _errors(sweep: xr.Dataset) -> tuple[xr.DataArray, str]:
    """The error that chose the best N, or the RMS error if the points differ in that."""
    if (metric := sweep.attrs.get("metric")) in _METRICS:
        return at_best(sweep, sweep[metric]), _METRICS[metric]
    errors, unit = rms_errors(sweep)
    return errors, f"RMS error ({unit})"


def _panel(sweep: xr.Dataset, title: str) -> tuple[Figure, Axes]:
    figure, (ax,) = style.new_figure()
    oracle = any(is_oracle(label) for label in sweep["estimator_label"].values.flat)
    style.set_title(ax, title + ", with an oracle" * oracle, simulated=sweep.attrs["simulated"])
    return figure, ax


def _leaving_out(sweep: xr.Dataset, key: str | None) -> str:
    if key and sweep.sizes[key] > _MOST_LINES:
        return f" It shows {_MOST_LINES} of the {sweep.sizes[key]} values of {key}."
    return ""


def _labels(coordinate: xr.DataArray) -> list[str]:
    """Short, and yet distinct. They have no bare `$`, which would start a formula."""
    values = coordinate.values.tolist()
    if isinstance(values[0], float):
        choices = ([f"{value:.{digits}g}" for value in values] for digits in range(3, 18))
        return next(texts for texts in choices if len(set(texts)) == len(texts))
    texts = [shown(value) for value in values]
    if max(map(len, texts)) > _LONGEST_LABEL and len(texts) > 1:
        # Long values, such as paths or whole sections, mostly differ in one place.
        alike = [len(set(letters)) == 1 for letters in zip(*texts, strict=False)]
        first = max([*alike, False].index(False) - _LONGEST_LABEL // 2, 0)
        texts = ["…" * bool(first) + text[first:] for text in texts]
    short = [text[: 2 * _LONGEST_LABEL] for text in texts]
    if len(set(short)) < len(short):
        short = [f"value {place + 1}" for place in range(len(short))]
    return [textwrap.fill(text, _LONGEST_LABEL).replace("$", r"\$") for text in short]


def _lines(sweep: xr.Dataset, key: str) -> Iterator[tuple[int, str, Any]]:
    """The place, label and colour of some values of a key."""
    values, labels = sweep[key].values.tolist(), _labels(sweep[key])
    order = np.argsort(values) if is_numeric(sweep, key) else np.arange(len(values))
    chosen = order[evenly(len(values), _MOST_LINES)]
    ramp = colormaps[style.SEQUENTIAL](np.linspace(0, 0.85, len(chosen)))
    for place, colour in zip(
        chosen, ramp if is_numeric(sweep, key) else style.PALETTE, strict=False
    ):
        yield place, labels[place], colour


def _legend(ax: Axes, key: str) -> None:
    handles = [line for line in ax.lines if line.get_gid()]
    options: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1), "handlelength": 1}
    labels = [line.get_gid() for line in handles]
    title = key.replace(".", ".\n") if len(key) > 12 else key
    style.add_legend(ax, handles=handles, labels=labels, title=title, title_fontsize=9, **options)


def _curves(sweep: xr.Dataset, key: str) -> Figure:
    figure, ax = _panel(sweep, "Error against N")
    metric = sweep.attrs.get("metric", "mse")
    for place, label, colour in _lines(sweep, key):
        point = sweep.isel({key: place}).squeeze([d for d in sweep.dims if d not in (key, "n")])
        point = point.isel(n=point["pixels"].notnull())
        error = true_mse(point) if metric == "mse" else point[metric]
        n, measured = point["n"].to_numpy(), error.where(error > 0).to_numpy()
        ax.plot(n, measured, "o", color=colour, markersize=4, gid=label)
        if metric == "mse":
            predicted = point["mse_predicted"] - point["mse"] + error
            ax.plot(n, predicted.where(predicted > 0), color=colour, linewidth=1.2)
        best = n == point["best_n"].item()
        ax.plot(n[best], measured[best], "o", color=colour, markersize=10, mfc="none")
    resolution_axis(ax, sweep["n"].values.tolist(), most_ticks=_MOST_TICKS)
    unit = sweep.attrs.get("seconds_per_unit")
    ax.set_ylabel(_METRICS.get(metric) or style.time_label("MSE", unit, squared=True))
    _logarithmic_y(ax)
    _legend(ax, key)
    return figure


def _logarithmic_y(ax: Axes) -> None:
    values = np.concatenate([np.asarray(line.get_ydata(), float) for line in ax.lines])
    if (values := values[np.isfinite(values) & (values > 0)]).size:
        room = max(values.max() / values.min(), 4) ** 0.08
        ax.set_ylim(values.min() / room, values.max() * room)
        ax.set_yscale("log")
        style.log_ticks(ax.yaxis)
    ax.grid(color=style.FAINT_GREY, linewidth=0.7)


def _against(
    sweep: xr.Dataset,
    values: xr.DataArray,
    key: str,
    lines: str | None,
    label: str,
    predicted: xr.DataArray | None = None,
) -> Figure:
    figure, ax = _panel(sweep, label.partition(" (")[0])
    numeric = is_numeric(sweep, key)
    x = sweep[key].to_numpy().astype(float) if numeric else np.arange(sweep.sizes[key])
    order, inside = np.argsort(x), is_inside(sweep)
    drawn = list(_lines(sweep, lines)) if lines else [(0, "", style.BLACK)]
    for index, (place, name, colour) in enumerate(drawn):
        # Equal values in one category would hide each other.
        at = x[order] + (0 if numeric else 0.07 * (index - (len(drawn) - 1) / 2))

        def along(variable: xr.DataArray, place: int = place) -> np.ndarray:
            return variable.isel({lines: place} if lines else {}).to_numpy().ravel()[order]

        y, edge = along(values.where(values > 0)), ~along(inside)
        ax.plot(at, y, "o-" if numeric else "o", color=colour, ms=5, lw=0.8, gid=name)
        if predicted is not None:
            ax.plot(at, along(predicted), "_", color=colour, markersize=12)
            ax.plot(at[edge], y[edge], "o", color=colour, markersize=5, mfc="white")
    if not numeric:
        _category_ticks(ax.xaxis, sweep[key])
        ax.set_xlim(-0.5, len(x) - 0.5)
    elif x.min() > 0 and x.max() >= 8 * x.min():
        ax.set_xscale("log")
        style.log_ticks(ax.xaxis, sparse=x.max() >= 30 * x.min())
    ax.set(xlabel=key, ylabel=label)
    _logarithmic_y(ax)
    if lines:
        _legend(ax, lines)
    return figure


def _category_ticks(axis: Axis, coordinate: xr.DataArray) -> None:
    every = _labels(coordinate)
    places = range(0, len(every), math.ceil(len(every) / _MOST_TICKS))
    labels = [every[place] for place in places]
    crowded = axis is axis.axes.xaxis and max(map(len, labels)) * len(labels) > 44
    slanted: dict[str, Any] = {"rotation": 30, "ha": "right"} if crowded else {}
    axis.set_ticks(places, labels, **slanted)


def _map(plane: xr.Dataset, values: xr.DataArray, across: str, up: str, label: str) -> Figure:
    figure, ax = _panel(plane, label.partition(" (")[0])
    cells = values.transpose(up, across, ...).to_numpy()
    cells = cells.reshape(cells.shape[:2])
    style.log_ticks(figure.colorbar(draw_table(ax, cells), ax=ax, label=label).ax.yaxis)
    _category_ticks(ax.xaxis, plane[across])
    _category_ticks(ax.yaxis, plane[up])
    ax.set(xlabel=across, ylabel=up)
    return figure
