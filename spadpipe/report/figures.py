"""The figures of the compare stage, and the MSE curve for notebooks."""

from pathlib import Path

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spadpipe.report import style
from spadpipe.report.curves import draw_mse
from spadpipe.report.maps import add_colour_bar, draw_map, draw_profile, shown_aspect
from spadpipe.report.reading import (
    cell_name,
    delay_scale,
    estimator_name,
    landmarks,
    shown_n,
    thinned,
)

_LONGEST_NAME = 36
_MSE_TITLE = "Error against resolution"


def plot_mse(comparison: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Draw the MSE against N: as measured, with bars of one standard error, and by each theory.

    Parameters
    ----------
    comparison : xarray.Dataset
        What `analyse` or `compare` returns.
    ax : matplotlib.axes.Axes, optional
        Where to draw. Default: a new pyplot figure, which a notebook displays.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    if ax is None:
        from matplotlib import pyplot

        ax = style.styled(pyplot.figure(figsize=style.PANEL, layout="constrained").add_subplot())
    draw_mse(ax, comparison)
    style.set_title(ax, _MSE_TITLE, simulated=comparison.attrs["simulated"])
    return ax


def save_comparison_figures(
    name: str, truth: xr.Dataset, estimates: xr.Dataset, comparison: xr.Dataset, folder: Path
) -> None:
    """Write mse and depth, as PNG and PDF, into `folder`."""
    # A long name must not push the "simulated" label out of sight.
    title = name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"
    comparison = comparison.compute()
    style.save_figure(mse_figure(comparison, title), folder, "mse")

    depths = _depth_profiles if truth["tau"].ndim == 1 else _depth_maps
    figure = depths(truth[["tau"]].compute(), estimates, comparison)
    heading = style.titled(title, simulated=comparison.attrs["simulated"])
    heading += f"\nOne trial, {estimator_name(comparison)}"
    figure.suptitle(heading, y=1 - 0.08 / figure.get_figheight(), size=10.5, parse_math=False)
    style.save_figure(figure, folder, "depth")


def mse_figure(comparison: xr.Dataset, title: str = _MSE_TITLE) -> Figure:
    """The MSE against N, as a figure of its own."""
    has_depth_axis = comparison.attrs["seconds_per_unit"]
    figure, (ax,) = style.new_figure(margins=style.Margins(right=0.75 if has_depth_axis else 0.15))
    draw_mse(ax, comparison)
    style.set_title(ax, title, simulated=comparison.attrs["simulated"])
    return figure


def _titles(comparison: xr.Dataset) -> dict[int, str]:
    best = shown_n(comparison) if comparison.sizes["n"] > 1 else None
    return {n: f"N = {n}{', the best' * (n == best)}" for n in landmarks(comparison)}


def _depth_profiles(truth: xr.Dataset, estimates: xr.Dataset, comparison: xr.Dataset) -> Figure:
    titles, scale, cells = _titles(comparison), delay_scale(truth), truth["tau"].shape
    panel, margins = (2.8 + 2 / len(titles), 3.8), style.Margins(right=0.25, top=0.8)
    figure, axes = style.new_figure(1, len(titles), panel=panel, margins=margins)
    for ax, (n, title) in zip(axes, titles.items(), strict=True):
        estimate = thinned(estimates["tau_estimate"].sel(n=n))
        draw_profile(ax, estimate, scale, cells=cells, label="Estimate")
        tau = thinned(truth["tau"])
        draw_profile(ax, tau, scale, cells=cells, colour=style.ORANGE, label="Truth")
        style.set_title(ax, title)
        ax.label_outer()
    style.add_legend(axes[0])
    return figure


def _depth_maps(truth: xr.Dataset, estimates: xr.Dataset, comparison: xr.Dataset) -> Figure:
    scale, cells = delay_scale(truth), truth["tau"].shape
    maps = {"Pseudo ground truth" if truth.attrs["source"] == "capture" else "Truth": truth["tau"]}
    maps |= {title: estimates["tau_estimate"].sel(n=n) for n, title in _titles(comparison).items()}
    rows, columns = (2, 2) if len(maps) == 4 else (1, len(maps))
    panel = 2.6 + 1.5 / columns, max(2.3 * shown_aspect(cells), 1.7 / rows) + 0.35 + 1 / rows
    margins = style.Margins(left=0.75, right=0.65, top=0.8)
    figure, axes = style.new_figure(rows, columns, panel=panel, margins=margins)
    for ax, (title, tau) in zip(axes, maps.items(), strict=True):
        image = draw_map(ax, thinned(tau), scale, cells=cells, unit=cell_name(truth))
        style.set_title(ax, title)
        ax.label_outer()
    add_colour_bar(image, scale, axes)
    return figure
