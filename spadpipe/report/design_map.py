"""The figure of the best N over signal and background."""

import xarray as xr
from matplotlib.figure import Figure

from spadpipe.report import style
from spadpipe.report.maps import draw_table


def design_map_figure(design_map: xr.Dataset) -> Figure:
    """Two tables in colour: the best N, and its error."""
    figure, axes = style.new_figure(1, 2)
    panels = (("best_n", "Best N (pixels across)"), ("rms_error_mm", "Its RMS depth error (mm)"))
    for ax, (name, title) in zip(axes, panels, strict=True):
        draw_table(ax, design_map[name].to_numpy())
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
