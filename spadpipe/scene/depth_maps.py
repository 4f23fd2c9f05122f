"""Preset scenes, and preparing a depth map for use as one."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from spadpipe.arrays import Floats
from spadpipe.errors import SpadpipeError
from spadpipe.scene.cells import overlaps


class Preset(NamedTuple):
    """A delay map on the unit interval or square, as a function of (x) or (y, x)."""

    shape: tuple[int, ...]
    delay: Callable[..., Floats]


def _fan(y: Floats, x: Floats) -> Floats:
    radius, angle = np.hypot(x - 0.5, y - 0.5), np.arctan2(y - 0.5, x - 0.5)
    across_blade = np.mod(5 * angle + 6 * radius, 2 * np.pi) / np.pi
    wall = 19 + x
    stand = np.where((np.abs(x - 0.5) < 0.025) & (y > 0.5), 14, wall)
    blades = np.where((radius < 0.32) & (across_blade < 1.1), 11 + 2 * across_blade, stand)
    return np.where(radius < 0.07, 10 + 200 * radius**2, blades)


def _blocks(y: Floats, x: Floats) -> Floats:
    # No edge lies on a simple fraction, where a lucky N would resolve it exactly.
    middle = (np.abs(x - 0.66) < 0.213) & (np.abs(y - 0.39) < 0.267)
    near = np.hypot(x - 0.33, y - 0.62) < 0.19
    return np.select([near, middle], [10.0, 14.0], 20.0)


def _motorcycle(y: Floats, x: Floats) -> Floats:
    """The central square of Middlebury's Motorcycle (Scharstein et al., 2014), as 10 to 20."""
    try:
        from skimage.data import stereo_motorcycle
    except ImportError:
        raise SpadpipeError(
            "The motorcycle scene comes with scikit-image. Run `pip install scikit-image`, "
            "which is what spadpipe's `paper` extra does."
        ) from None
    disparity = stereo_motorcycle()[2].astype(float)
    side = min(disparity.shape)
    left = (disparity.shape[1] - side) // 2
    disparity = fill_holes(disparity)[:side, left : left + side]
    # Depth goes as 1 / (disparity + the offset between the cameras' principal points).
    depth = resample(1 / (disparity + 31.086), (y.shape[0], x.shape[1]))
    return rescale(depth, (10, 20))


PRESETS = {
    "sigmoid": Preset((2048,), lambda x: 4 + 4 * special.expit(20 * (x - 0.5))),
    "ramp": Preset((2048,), lambda x: 4 + 4 * x),
    "sine": Preset((2048,), lambda x: 6 + 1.5 * np.sin(2 * np.pi * x) + 0.5 * np.sin(10 * x)),
    "steps": Preset((2048,), lambda x: np.select([x < 0.293, x < 0.681], [4.0, 8.0], 5.5)),
    "waves": Preset(
        (512, 512), lambda y, x: 15 + 5 * np.sin(2 * np.pi * x) * np.cos(4 * np.pi * y)
    ),
    "plane": Preset((512, 512), lambda y, x: 30 + 24 * x + 18 * y),
    "blocks": Preset((512, 512), _blocks),
    "fan": Preset((512, 512), _fan),
    "motorcycle": Preset((512, 512), _motorcycle),
}


def preset_delays(name: str, shape: tuple[int, ...]) -> Floats:
    """A preset at the centres of a grid's cells. A 1D preset on a 2D grid repeats along y."""
    preset = PRESETS[name]
    if len(shape) < len(preset.shape):
        raise SpadpipeError(f"The preset '{name}' is 2D. Give its grid as [rows, columns].")
    centres = np.meshgrid(*[(np.arange(size) + 0.5) / size for size in shape], indexing="ij")
    return preset.delay(*centres[-len(preset.shape) :])


def fill_holes(values: Floats) -> Floats:
    """Give each NaN or infinite cell the value of the nearest finite one."""
    from scipy import ndimage

    nearest = ndimage.distance_transform_edt(
        ~np.isfinite(values), return_distances=False, return_indices=True
    )
    return values[tuple(nearest)]


def resample(values: Floats, shape: tuple[int, ...]) -> Floats:
    """The area average on another grid, over the cells that are not NaN."""
    if values.shape == shape:
        return values
    values = np.atleast_2d(values)
    sizes = zip(values.shape, (1, *shape)[-2:], strict=True)
    down, across = (overlaps(np.linspace(0, old, new + 1), old) for old, new in sizes)
    known = ~np.isnan(values)
    total, area = (down @ cells @ across.T for cells in (np.where(known, values, 0), 1.0 * known))
    with np.errstate(invalid="ignore"):
        return (total / area).reshape(shape)


def rescale(values: Floats, limits: tuple[float, float]) -> Floats:
    """Stretch linearly so that the least and the greatest value land on `limits`."""
    return np.interp(values, [np.nanmin(values), np.nanmax(values)], limits)


def low_pass(values: Floats, cells: float) -> Floats:
    """A Gaussian blur, `cells` wide, that neither reads nor fills the NaN cells."""
    from scipy.ndimage import gaussian_filter

    holes = np.isnan(values)
    total, weight = (
        gaussian_filter(array, cells, mode="nearest")
        for array in (np.nan_to_num(values), 1.0 * ~holes)
    )
    return np.divide(total, weight, out=np.full(values.shape, np.nan), where=~holes)
