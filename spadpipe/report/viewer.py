"""The maps that the report steps through.

They are bare pictures inside axes that the page draws, since a matplotlib figure for each N would
take seconds and megabytes.
"""

import io
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.colors import to_hex
from matplotlib.ticker import MaxNLocator
from PIL import Image

from spadpipe.arrays import Floats
from spadpipe.report.maps import colour_map, shown_aspect
from spadpipe.report.reading import (
    Scale,
    block_size,
    cell_name,
    delay_scale,
    error_map,
    error_scale,
    evenly,
    shown_n,
    thinned,
)

_MOST_STEPS = 20
_SHADES = 127
_VIEW_BOX = 2000
"""The width and height of a profile's SVG."""


class Ruler(NamedTuple):
    """An axis or a colour bar."""

    label: str
    ticks: list[tuple[float, str]]
    """Each tick's place, in per cent of the length, and its text."""
    colours: list[str]


class Step(NamedTuple):
    n: int
    depth: bytes | str
    """A map's PNG file, or a profile's SVG path."""
    error: bytes | str


class Viewer(NamedTuple):
    steps: list[Step]
    start: int
    truth: bytes | str
    x: Ruler
    y: Ruler | None
    """None in 1D."""
    depth: Ruler
    error: Ruler
    aspect: float
    block: int


def viewer(truth: xr.Dataset, estimates: xr.Dataset, comparison: xr.Dataset) -> Viewer:
    """The depth and the error of one trial at each N, on scales that all N share."""
    depth, error, cells = delay_scale(truth), error_scale(comparison), truth["tau"].shape
    picture = _svg_path if len(cells) == 1 else _png
    steps, resolutions = [], _resolutions(comparison)
    for n in resolutions:
        estimate = estimates["tau_estimate"].sel(n=n).to_numpy()
        pictures = picture(thinned(estimate), depth), picture(error_map(truth, estimate), error)
        steps.append(Step(n, *pictures))
    x, *y = (
        _ruler(Scale(f"{axis} ({cell_name(truth)})", 0, side), integer=True)
        for axis, side in zip("xy", reversed(cells), strict=False)
    )
    return Viewer(
        steps=steps,
        start=resolutions.index(shown_n(comparison)),
        truth=picture(thinned(truth["tau"]), depth),
        x=x,
        y=y[0] if y else None,
        depth=_ruler(depth),
        error=_ruler(error),
        aspect=shown_aspect(cells) if y else 0.6,
        block=block_size(cells),
    )


def _resolutions(comparison: xr.Dataset) -> list[int]:
    """All swept N; of a long sweep, an even choice and every best N."""
    swept = comparison["n"].to_numpy()
    chosen = swept[evenly(len(swept), _MOST_STEPS)]
    return sorted({*chosen.tolist(), *filter(None, comparison.attrs["best_n"].values())})


def _ruler(scale: Scale, *, integer: bool = False) -> Ruler:
    locator = MaxNLocator(5, steps=[1, 2, 5, 10], integer=integer)
    ticks = [
        (round(100 * share, 2), f"{value + 0:.10g}".replace("-", "−"))
        for value in locator.tick_values(scale.low, scale.high)
        if 0 <= (share := (value - scale.low) / (scale.high - scale.low)) <= 1
    ]
    colours = [to_hex(colour) for colour in colour_map(scale)(np.linspace(0, 1, 17))]
    return Ruler(scale.label, ticks, colours)


def _shares(values: Floats, scale: Scale) -> Floats:
    return np.clip((values - scale.low) / (scale.high - scale.low), 0, 1)


def _png(values: Floats, scale: Scale) -> bytes:
    shades = np.nan_to_num(_shares(values, scale) * (_SHADES - 1), nan=_SHADES)
    image = Image.fromarray(shades.round().astype(np.uint8))
    colours = colour_map(scale)(np.append(np.linspace(0, 1, _SHADES), np.nan), bytes=True)
    image.putpalette(colours[:, :3].tobytes())
    file = io.BytesIO()
    image.save(file, "png")
    return file.getvalue()


def _svg_path(values: Floats, scale: Scale) -> str:
    """Steps, one for each run of equal values, with gaps at NaN."""
    heights = np.round(_VIEW_BOX * (1 - _shares(values, scale)))
    starts = np.flatnonzero(np.diff(heights, prepend=np.nan))
    edges = np.append(starts, len(values)) * _VIEW_BOX / len(values)
    moves, joined = [], False
    for left, right, height in zip(edges[:-1], edges[1:], heights[starts], strict=True):
        if not np.isnan(height):
            move = f"V{height:.0f}" if joined else f"M{left:.0f} {height:.0f}"
            moves.append(f"{move}H{right:.0f}")
        joined = not np.isnan(height)
    return "".join(moves)
