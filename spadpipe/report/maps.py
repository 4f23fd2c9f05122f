"""Maps, or profiles in 1D, each drawn on the axes that it is given.

`values` may be cut to size already; `cells` is the shape of the grid that they cover.
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, ListedColormap, LogNorm
from matplotlib.image import AxesImage
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from spadpipe.arrays import Floats
from spadpipe.report import style
from spadpipe.report.digits import number
from spadpipe.report.reading import Scale, cell_name, extremes

_LONGEST_WRITTEN_SIDE = 10
_FLAGS = {
    "good": ("good", "#f2f2f2"),
    "user_masked": ("in your mask", style.GREY),
    "hot": ("hot", style.VERMILION),
    "dead": ("dead", style.BLACK),
    "empty": ("empty", style.BLUE),
    "borrowed_window": ("kept, with a\nborrowed window", style.YELLOW),
    "no_pulse": ("without pulse", style.PURPLE),
    "no_reference": ("without a\nreference", style.GREEN),
}
_MOST_OBLONG = 4
_ROUND = (1, 2, 5, 10)


def colour_map(scale: Scale) -> Colormap:
    """The scale's colours, with grey where there is no value."""
    return colormaps[scale.colours].with_extremes(bad=style.NO_DATA)


def shown_aspect(cells: Sequence[int]) -> float:
    """A map's height over its width, stretched where it would be a mere strip."""
    return float(np.clip(cells[0] / cells[1], 1 / _MOST_OBLONG, _MOST_OBLONG / 2))


def draw_map(
    ax: Axes, values: Floats, scale: Scale, *, cells: Sequence[int], unit: str = "cells"
) -> AxesImage:
    """A map with row 0 at the top. `add_colour_bar` takes the image."""
    image = _draw_image(ax, values, colour_map(scale), cells, unit)
    image.set_clim(scale.low, scale.high)
    return image


def add_colour_bar(image: AxesImage, scale: Scale, axes: Sequence[Axes]) -> None:
    """One bar for the maps on `axes`. Its pointed ends stand for all values beyond them."""
    ticks = MaxNLocator(6, steps=_ROUND)
    bar = axes[0].figure.colorbar(
        image, ax=axes, ticks=ticks, extend="both", aspect=28, fraction=0.05, pad=0.03
    )
    bar.set_label(scale.label)
    bar.ax.tick_params(color=style.GREY, labelsize=9)
    bar.ax.spines[:].set_visible(False)


def draw_profile(
    ax: Axes,
    values: Floats,
    scale: Scale,
    *,
    cells: Sequence[int],
    colour: str = style.BLUE,
    label: str | None = None,
) -> None:
    """A 1D map, as a line."""
    x = (np.arange(len(values)) + 0.5) * cells[0] / len(values)
    ax.plot(x, values, drawstyle="steps-mid", color=colour, linewidth=1.2, label=label)
    ax.set(xlim=(0, cells[0]), ylim=(scale.low, scale.high), xlabel="x (cells)", ylabel=scale.label)


def draw_mask(ax: Axes, truth: xr.Dataset) -> None:
    """What became of each of a capture's pixels, with a count of each kind to the right."""
    flag = truth["flag"].to_numpy()
    kinds = [_FLAGS[meaning] for meaning in truth["flag"].attrs["flag_meanings"].split()]
    colours = ListedColormap([colour for _, colour in kinds])
    image = _draw_image(ax, extremes(flag), colours, flag.shape, cell_name(truth))
    image.set_clim(-0.5, len(kinds) - 0.5)
    counts = np.bincount(flag.ravel(), minlength=len(kinds))
    patches = [
        Patch(facecolor=colour, edgecolor=style.LIGHT_GREY, label=f"{count:,} {name}")
        for (name, colour), count in zip(kinds, counts, strict=True)
        if count
    ]
    ax.legend(
        handles=patches,
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
        fontsize=8.5,
        handlelength=1,
    )


def _draw_image(
    ax: Axes, values: Floats, colours: Colormap, cells: Sequence[int], unit: str
) -> AxesImage:
    height, width = cells
    image = ax.imshow(
        values,
        cmap=colours,
        extent=(0, width, height, 0),
        aspect=shown_aspect(cells) * width / height,
        interpolation="none",
    )
    ax.set(xlabel=f"x ({unit})", ylabel=f"y ({unit})")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(4, integer=True, steps=_ROUND))
    ax.spines[:].set_visible(False)
    return image


def draw_table(ax: Axes, cells: Floats) -> AxesImage:
    """Numbers as cells coloured by their logarithm, row 0 lowest. A few are also written out."""
    positive = np.where(cells > 0, cells, np.nan)
    known = positive[np.isfinite(positive)] if np.isfinite(positive).any() else np.ones(1)
    scale = LogNorm(known.min() / 1.05, known.max() * 1.05)
    colours = colormaps[style.SEQUENTIAL].with_extremes(bad=style.NO_DATA)
    if max(cells.shape) <= _LONGEST_WRITTEN_SIDE:
        for (row, column), value in np.ndenumerate(cells.astype(float)):
            text = number(int(value) if value.is_integer() else value)
            ink = "white" if value > 0 and scale(value) < 0.55 else style.BLACK
            ax.text(column, row, text, ha="center", va="center", size=8, color=ink)
    return ax.imshow(positive, colours, scale, aspect="auto", origin="lower", interpolation="none")
