"""Histograms, each drawn on the axes that it is given."""

import math

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from spadpipe.arrays import Floats
from spadpipe.report import style

_BINS = (8, 80)


def edges_between(draws: Floats, *, width: float) -> Floats:
    """Means of a few whole stamps lie on a lattice; bins that beat against it would show spikes."""
    step = min((gap for gap in np.diff(np.sort(draws)) if gap > 1e-6 * width), default=width)
    width = step * max(1, round(width / step))
    return np.arange(draws.min() - step / 2, draws.max() + width, width)


def draw_probe(ax: Axes, estimates: xr.Dataset, n: int) -> None:
    """The estimates of the probe's pixel at one N, and the mean delay that they aim at."""
    row = estimates[["probe_estimate", "probe_centre"]].sel(n=n)
    draws = row["probe_estimate"].to_numpy()
    lit, centre = draws[np.isfinite(draws)], float(row["probe_centre"])
    shown = lit if len(lit) else np.array([centre])
    low, high = shown.min(), shown.max()
    # Equal estimates may still differ by rounding, which is too little to divide into bins.
    span = 1.0 if math.isclose(low, high) else high - low
    width = span / np.clip(2 * math.sqrt(len(lit)), *_BINS)
    counts, edges = np.histogram(lit, edges_between(shown, width=width))
    empty = f" ({len(draws) - len(lit):,} empty)" if len(lit) < len(draws) else ""
    ax.stairs(counts, edges, fill=True, color=style.SKY, label=f"N = {n}{empty}")
    ax.axvline(centre, color=style.BLACK, linestyle="--", linewidth=1)
    ax.set_xlabel(style.time_label("Estimated delay", estimates.attrs["seconds_per_unit"]))
    ax.set_ylabel("Trials")
    ax.xaxis.set_major_locator(MaxNLocator(5))
    ax.yaxis.set_major_locator(MaxNLocator(3, integer=True))
    ax.set_ylim(0, 1.15 * max(counts.max(), 1))
    ax.ticklabel_format(axis="x", useOffset=False)
    style.add_legend(ax, handlelength=0, handletextpad=0, loc="upper right")


def draw_crop(ax: Axes, truth: xr.Dataset) -> None:
    """The photons of all of a capture's pixels against time: those kept, in front of all."""
    centres = truth["histogram_time"].to_numpy()
    step = centres[1] - centres[0] if len(centres) > 1 else 1.0
    edges = np.append(centres - step / 2, centres[-1] + step / 2)
    every, kept = (truth[f"histogram_{name}"].to_numpy() for name in ("all", "kept"))
    peak = max(every.max(), kept.max())
    bottom = max(every[every > 0].min(), 1e-6 * peak) / 2
    for counts, colour, label in ((every, style.LIGHT_GREY, "Dropped"), (kept, style.BLUE, "Kept")):
        heights = np.maximum(np.append(counts, 0), bottom)
        # The outline keeps a pulse in sight that is narrower than a dot of the picture.
        ax.fill_between(edges, bottom, heights, step="post", color=colour, label=label, lw=0.6)
    gate = [time for time in truth.attrs["window"] if edges[0] + step < time < edges[-1] - step]
    if gate:
        ax.vlines(gate, bottom, peak, color=style.BLACK, linestyle="--", linewidth=1, label="Gate")
    ax.set_yscale("log")
    ax.set_ylim(bottom, peak * max(peak / bottom, 10) ** 0.15)
    style.log_ticks(ax.yaxis)
    ax.xaxis.set_major_locator(MaxNLocator(6))
    ax.set_xlabel(style.time_label("Arrival time", truth.attrs["seconds_per_unit"]))
    ax.set_ylabel("Photons in a bin, all pixels")
    ax.legend(fontsize=9, frameon=False, ncols=3, loc="upper right", borderaxespad=0)
