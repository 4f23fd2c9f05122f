"""The figure of the best N over signal and background."""

import numpy as np
import xarray as xr
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from spadpipe.report import style


def design_map_figure(design_map: xr.Dataset) -> Figure:
    """Two tables in colour: the best N, and its error."""
    figure, axes = style.new_figure(1, 2)
    panels = (("best_n", "Best N (pixels across)"), ("rms_error_mm", "Its RMS depth error (mm)"))
    for ax, (name, title) in zip(axes, panels, strict=True):
        values = design_map[name].values
        shade = LogNorm(values.min() / 1.01, values.max() * 1.01)
        ax.imshow(values, origin="lower", aspect="auto", cmap=style.SEQUENTIAL, norm=shade)
        for (row, column), value in np.ndenumerate(values):
            colour = "white" if shade(value) < 0.6 else style.BLACK
            text = f"{value:.0f}" if value >= 100 else f"{value:.3g}"
            ax.text(column, row, text, ha="center", va="center", size=9, color=colour)
        for axis, dim in ((ax.xaxis, "signal"), (ax.yaxis, "background")):
            levels = design_map[dim].values
            axis.set_ticks(
                range(len(levels)), [f"{level:.1e}".replace("e+0", "e") for level in levels]
            )
            axis.set_label_text(f"{dim.capitalize()} (photons in an exposure)")
        style.set_title(
            ax, f"{title}, {'simulated' if design_map.attrs.get('simulated') else 'predicted'}"
        )
    return figure
