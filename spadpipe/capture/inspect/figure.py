"""The summed histogram and a quick depth map."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spadpipe.capture.inspect.preview import Preview
from spadpipe.report import style


def figure_png(preview: Preview, *, title: str) -> bytes:
    figure, (left, right) = style.new_figure(1, 2)
    style.set_title(left, f"All pixels of {title}", simulated=preview.simulated)
    _histogram(left, preview)
    if isinstance(preview.truth, xr.Dataset):
        style.set_title(right, "Quick depth map; grey is masked", simulated=preview.simulated)
        _depth_map(figure, right, preview.truth)
    else:
        right.text(0.5, 0.5, "No pulse was found", ha="center")
        right.set_axis_off()
    return style.png_of(figure)


def _histogram(axes: Axes, preview: Preview) -> None:
    counts = np.where(preview.histogram > 0, preview.histogram, np.nan)
    centres = (preview.edges[1:] + preview.edges[:-1]) / 2
    axes.plot(centres, counts, drawstyle="steps-mid", linewidth=0.9, marker=".", markersize=1.5)
    if preview.gate is not None:
        axes.axvspan(*preview.gate, color=style.GREEN, alpha=0.12, label="proposed gate")
        axes.legend(frameon=False)
    axes.set(xlabel="Time (bins)", ylabel="Photons")
    if np.isfinite(counts).any():
        axes.set_yscale("log")
        style.log_ticks(axes.yaxis)


def _depth_map(figure: Figure, axes: Axes, truth: xr.Dataset) -> None:
    tau = truth["tau"].to_numpy()
    low, high = np.nanquantile(tau, [0.02, 0.98])
    axes.set(facecolor=style.NO_DATA, xlabel="x", ylabel="y")
    image = axes.imshow(tau, cmap=style.SEQUENTIAL, vmin=low, vmax=high, interpolation="nearest")
    figure.colorbar(image, label="Delay (bins)")
