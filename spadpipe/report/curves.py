"""Errors against N, each drawn on the axes that it is given."""

import math
import textwrap
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, NullLocator

from spadpipe.arrays import Floats
from spadpipe.report import style
from spadpipe.report.protocol import by_metric
from spadpipe.report.reading import estimator_name, millimetres_per_unit, oracle_note, true_mse


class Curve(NamedTuple):
    column: str
    label: str
    colour: str
    dashes: str
    width: float = 1.7


THEORIES = (
    Curve("mse_paper", "Paper's formula", style.VERMILION, "--"),
    Curve("mse_crb", "Cramér-Rao bound", style.GREEN, ":", 2.0),
    Curve("mse_ziv_zakai", "Ziv-Zakai curve", style.PURPLE, "-."),
    # Wide and pale, so that it shows beneath the curves that agree with it.
    Curve("mse_predicted", "Our prediction", style.SKY, "-", 3.6),
)
_REAL_EXPOSURES = Curve("mse_exposure_predicted", "Real exposures, predicted", style.ORANGE, "-")
_VARIANCES = (
    Curve("variance_paper", "Variance, paper's formula", style.BLUE, "--"),
    Curve("variance_crb", "Variance, bound", style.GREEN, ":", 2.0),
)
_LONGEST_LABEL = 44
_MOST_WIDENINGS = 3
_ROUNDING = 1e-12


def draw_mse(ax: Axes, comparison: xr.Dataset) -> None:
    """The measured MSE with bars of one standard error, each theory, and the best N."""
    label = textwrap.fill(f"Measured, {estimator_name(comparison)}", _LONGEST_LABEL)
    _draw_measured(ax, comparison, "mse", label, style.BLACK, "o")
    label = f"Unprocessed, {estimator_name(comparison, processed=False)}"
    _draw_measured(ax, comparison, "mse_unprocessed", label, style.GREY, "s")
    chosen_by = "mse"
    if _noise_matters(comparison):
        chosen_by, label = "mse_noise_corrected", "The same, less the truth's noise"
        _draw_measured(ax, comparison, chosen_by, label, style.BLUE, "D")
    for curve in (*THEORIES, _REAL_EXPOSURES):
        _draw_theory(ax, comparison, curve)
    _mark_best(ax, comparison, chosen_by)
    if _fit_axes(ax, comparison, "MSE"):
        style.add_legend(ax, handlelength=2.4, labelspacing=0.55)
        _make_room_for_the_legend(ax)
        if scale := millimetres_per_unit(comparison):
            _add_depth_axis(ax, scale)


def draw_metric(ax: Axes, comparison: xr.Dataset) -> None:
    """The measured `mae` or `miss_rate`, whichever chooses the best N."""
    metric, unit = comparison.attrs["metric"], comparison.attrs["seconds_per_unit"]
    label = textwrap.fill(f"Measured, {estimator_name(comparison)}", _LONGEST_LABEL)
    _draw_measured(ax, comparison, metric, label, style.BLACK, "o")
    _mark_best(ax, comparison, metric)
    if _fit_axes(ax, comparison, ""):
        style.add_legend(ax)
    missed = f"Share off by over {comparison.attrs['tolerance']:.3g} time units"
    ax.set_ylabel(style.time_label("Mean absolute error", unit) if metric == "mae" else missed)


def _mark_best(ax: Axes, comparison: xr.Dataset, column: str) -> None:
    if (best := comparison.attrs["best_n"]["measured"]) and comparison.sizes["n"] > 1:
        least = _drawable(comparison.sel(n=[best]), column)
        label = f"Best N = {best}{by_metric(comparison.attrs)}"
        ax.plot([best], least, "o", color=style.BLACK, label=label, zorder=4, ms=13, mfc="none")


def _noise_matters(comparison: xr.Dataset) -> bool:
    true = true_mse(comparison)
    return bool((abs(true - comparison["mse"]) > 0.05 * comparison["mse"]).any())


def draw_bias_variance(ax: Axes, comparison: xr.Dataset) -> None:
    """The two parts of the MSE, as measured and in theory."""
    label = f"Variance, measured{oracle_note(comparison)}"
    _draw_measured(ax, comparison, "variance", label, style.BLUE, "o")
    for curve in _VARIANCES:
        _draw_theory(ax, comparison, curve)
    _draw_measured(ax, comparison, "bias", "Bias, measured", style.ORANGE, "s")
    _draw_theory(ax, comparison, Curve("bias_paper", "Bias, paper's formula", style.ORANGE, "--"))
    # The two parts cross, which leaves no corner free for the legend.
    if _fit_axes(ax, comparison, "Part of the MSE", headroom=0.25):
        style.add_legend(ax, fontsize=8.5, loc="upper center", ncols=2, columnspacing=1)


def resolution_axis(ax: Axes, resolutions: Sequence[int], *, most_ticks: int = 14) -> None:
    """A logarithmic x axis with ticks at the swept N, as far as their labels fit."""
    ax.set_xscale("log")
    first, last = min(resolutions), max(resolutions)
    ticks = [first]
    for n in sorted(resolutions):
        if math.log(n / ticks[-1]) > math.log(last / first) / most_ticks:
            ticks.append(n)
    ax.xaxis.set_major_locator(FixedLocator(ticks))
    ax.xaxis.set_minor_locator(NullLocator())
    ax.xaxis.set_major_formatter("{x:.0f}")
    margin = max(last / first, 2) ** 0.05
    ax.set_xlim(first / margin, last * margin)
    ax.set_xlabel("N (pixels across the width)")


def _drawable(comparison: xr.Dataset, column: str) -> Floats:
    """A column, with NaN for what a log axis cannot show, such as a bias of zero."""
    if column not in comparison:
        return np.full(comparison.sizes["n"], np.nan)
    values, mse = comparison[column].to_numpy(), np.nan_to_num(comparison["mse"].to_numpy())
    return np.where(np.isfinite(values) & (values > _ROUNDING * mse), values, np.nan)


def _draw_measured(
    ax: Axes, comparison: xr.Dataset, column: str, label: str, colour: str, marker: str
) -> None:
    n, values = comparison["n"].to_numpy(), _drawable(comparison, column)
    errors = np.nan_to_num(_drawable(comparison, f"{column}_se"))
    if np.isfinite(values).any():
        ax.plot(n, values, marker, color=colour, label=label, markersize=4.5, zorder=3)
        ax.errorbar(n, values, errors, fmt="none", color=colour, elinewidth=1.2, zorder=3)


def _draw_theory(ax: Axes, comparison: xr.Dataset, curve: Curve) -> None:
    values = _drawable(comparison, curve.column)
    if points := np.isfinite(values).sum():
        ax.plot(
            comparison["n"].to_numpy(),
            values,
            curve.dashes if points > 1 else "_",
            color=curve.colour,
            label=curve.label,
            linewidth=curve.width,
            markersize=22,
            markeredgewidth=curve.width,
            zorder=2.5 - curve.width / 10,
        )


def _fit_axes(ax: Axes, comparison: xr.Dataset, quantity: str, *, headroom: float = 0) -> bool:
    """Label and scale the axes; false if there is nothing on them."""
    resolution_axis(ax, comparison["n"].values.tolist())
    ax.set_ylabel(style.time_label(quantity, comparison.attrs["seconds_per_unit"], squared=True))
    # The points alone set the limits: a bar that nearly reaches zero is many decades long.
    values = np.concatenate([[], *(np.asarray(line.get_ydata()) for line in ax.lines)])
    if not np.isfinite(values).any():
        ax.text(0.5, 0.5, "Nothing to show", ha="center", transform=ax.transAxes)
        return False
    low, high = np.nanmin(values), np.nanmax(values)
    span = max(high / low, 20)
    ax.set_yscale("log")
    ax.set_ylim(low / span**0.08, high * span ** (0.08 + headroom))
    style.log_ticks(ax.yaxis)
    ax.grid(color=style.FAINT_GREY, linewidth=0.7)
    return True


def _make_room_for_the_legend(ax: Axes) -> None:
    """Where no corner is free it would hide a measured point, so the axis grows upwards."""
    legend = ax.get_legend()
    dots = [line.get_xydata() for line in ax.lines if line.get_linestyle() == "None"]
    for _ in range(_MOST_WIDENINGS if legend and dots else 0):
        assert legend
        places = ax.transData.transform(np.concatenate(dots))
        if not legend.get_window_extent().padded(8).count_contains(places):
            return
        low, high = ax.get_ylim()
        ax.set_ylim(low, high * (high / low) ** 0.25)
        style.log_ticks(ax.yaxis)


def _add_depth_axis(ax: Axes, millimetres: float) -> None:
    depth = ax.secondary_yaxis(
        "right",
        functions=(
            lambda mse: millimetres * np.abs(mse) ** 0.5,
            lambda mm: np.square(mm) / millimetres**2,
        ),
    )
    depth.set_ylabel("RMS depth error (mm)")
    depth.spines[:].set_color(style.GREY)
    depth.tick_params(color=style.GREY, labelsize=9)
    depth.set_ylim(*(millimetres * np.sqrt(ax.get_ylim())))
    style.log_ticks(depth.yaxis)
