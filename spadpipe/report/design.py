"""The report of a design: one HTML file that needs nothing else."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spadpipe.arrays import Floats
from spadpipe.report import maps, style
from spadpipe.report.markup import render
from spadpipe.report.reading import Scale

Exposure = tuple[Floats, Floats, tuple[int, int]]
"""The true and the estimated depths in metres, and the rows and columns of pixels behind them."""

_CAUSES = {
    "relief_mm": ("Relief inside pixels", style.BLUE),
    "noise_mm": ("Noise", style.GREEN),
    "outliers_mm": ("Outliers", style.VERMILION),
}
_METRICS = {"mae": ("mae_mm", "Mean absolute error (mm)"), "miss_rate": ("miss_rate", "Miss rate")}


def design_page(
    name: str,
    answer: xr.Dataset,
    lines: Mapping[str, str],
    table: pd.DataFrame,
    exposure: Exposure | None,
    folder: Path,
) -> str:
    """The HTML. Its figures are also saved into `folder`, as PNG and PDF."""
    figures = {
        "error": (
            _error_figure(answer, table),
            "The RMS depth error and its causes, which add in squares. It is the mean over the "
            "scene's positions within a pixel. Noise includes the estimator's choice of one "
            "surface at an edge. The band is the range within 10%.",
        )
    }
    if answer.attrs["metric"] in _METRICS:
        figures["metric"] = _metric_figure(answer, table), "The metric that chooses N."
    if exposure:
        rows, columns = exposure[2]
        whole = (rows, columns) == (int(answer["rows"]), int(answer["best_n"]))
        part = "" if whole else f" It shows {columns} × {rows} pixels from the middle of the frame."
        truth, estimate = _map_figures(exposure, int(answer["best_n"]))
        figures["scene"] = truth, "The true depths." + part
        figures["depth"] = (
            estimate,
            "One simulated exposure at the recommended N, on the same scale.",
        )
    saved = {
        key: (style.save_figure(figure, folder, f"design_{key}").read_bytes(), caption)
        for key, (figure, caption) in figures.items()
    }
    return render(
        "design",
        name=name,
        found={key: value.item() for key, value in answer.items()},
        attrs=answer.attrs,
        lines=lines,
        figures=saved,
        table=table.to_dict("records"),
    )


def _against_n(answer: xr.Dataset, table: pd.DataFrame, label: str) -> tuple[Figure, Axes]:
    figure, (ax,) = style.new_figure()
    ax.axvspan(int(answer["n_low"]), int(answer["n_high"]), color=style.FAINT_GREY)
    ax.axvline(int(answer["best_n"]), color=style.GREY, linewidth=1, linestyle=":")
    found = "simulated" if answer.attrs["simulated"] else "predicted"
    ax.set(xscale="log", xlabel="N (pixels across)", ylabel=f"{label}, {found}")
    ax.set_xlim(table["n"].min() / 1.1, table["n"].max() * 1.1)
    style.log_ticks(ax.xaxis)
    width = float(answer["pixel_pitch_um"] * answer["best_n"])
    pitch = style.styled(ax.twiny())
    pitch.set(xscale="log", xlim=width / np.array(ax.get_xlim()), xlabel="Pixel pitch (µm)")
    pitch.spines["top"].set_visible(True)
    style.log_ticks(pitch.xaxis)
    return figure, ax


def _error_figure(answer: xr.Dataset, table: pd.DataFrame) -> Figure:
    figure, ax = _against_n(answer, table, "RMS depth error (mm)")
    total = table["rms_error_mm"].clip(lower=1e-9)
    ax.plot(table["n"], total, "o-", color=style.BLACK, markersize=3.5, label="All", zorder=3)
    for column, (label, colour) in _CAUSES.items():
        ax.plot(
            table["n"], table[column].clip(lower=1e-12), color=colour, linewidth=1.3, label=label
        )
    ax.set(yscale="log", ylim=(total.min() / 8, total.max() * 2))
    style.log_ticks(ax.yaxis)
    style.add_legend(ax)
    return figure


def _metric_figure(answer: xr.Dataset, table: pd.DataFrame) -> Figure:
    column, label = _METRICS[answer.attrs["metric"]]
    figure, ax = _against_n(answer, table, label)
    errors = table[column] * table["relative_se"]
    ax.errorbar(table["n"], table[column], errors, fmt="o-", color=style.BLACK, markersize=3.5)
    ax.set_ylim(0, 4 * table[column].min() or None)
    return figure


def _map_figures(exposure: Exposure, n: int) -> list[Figure]:
    truth, estimate, _ = exposure
    room = 0.05 * (np.nanmax(truth) - np.nanmin(truth)) + 0.01
    scale = Scale("Depth (m)", np.nanmin(truth) - room, np.nanmax(truth) + room)
    figures = []
    for depths, title in ((truth, "The scene"), (estimate, f"Depth map at N = {n} (simulated)")):
        figure, (ax,) = style.new_figure()
        if len(depths) == 1:
            maps.draw_profile(ax, depths[0], scale, cells=depths.shape[1:])
        else:
            maps.add_colour_bar(maps.draw_map(ax, depths, scale, cells=depths.shape), scale, [ax])
        style.set_title(ax, title)
        figures.append(figure)
    return figures
