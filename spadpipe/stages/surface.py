"""Loading the maps and the pulse that a scene's config names."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from spadpipe.arrays import Floats
from spadpipe.capture.readers.maps import read_map, read_pulse_table
from spadpipe.config.maps import MapFile
from spadpipe.config.scene import PulseShape, Surface
from spadpipe.errors import SpadpipeError, blaming
from spadpipe.scene import depth_maps
from spadpipe.scene.pulses import AsymmetricPulse, GaussianPulse, MeasuredPulse, Pulse

_HIGHEST_PULSE_END = 0.05


class SurfaceMaps(NamedTuple):
    """In a hole, the delays are NaN and the reflectivity is 0."""

    tau: Floats
    tau_clean: Floats
    reflectivity: Floats
    warnings: list[str]


def load_surface(
    surface: Surface, shape: tuple[int, ...] | None = None, *, array: ArrayLike | None = None
) -> SurfaceMaps:
    """The maps on a grid of `shape`, or else on the surface's own. `array` replaces its file."""
    shape = shape or (tuple(surface.grid) if surface.grid else None)
    name = str(surface.file or surface.preset or "The array")
    tau = _delay_map(surface, shape, array, name)
    reflectivity = light_map(surface.reflectivity, "reflectivity", tau.shape, resample=bool(shape))
    holes = np.isnan(tau) | ~(reflectivity > 0)
    if holes.all():
        raise SpadpipeError(f"{name}: every cell is a hole. Check the file and `missing`.")
    tau = np.where(holes, np.nan, tau * surface.scale)
    if surface.tau_range:
        if np.nanmin(tau) == np.nanmax(tau):
            raise SpadpipeError(f"{name}: is flat, so it cannot span `tau_range`. Remove that key.")
        tau = depth_maps.rescale(tau, surface.tau_range)
    if surface.smooth:
        tau = depth_maps.low_pass(tau, surface.smooth)
    roughness = np.random.default_rng(surface.noise_seed).normal(0, surface.noise, tau.shape)
    warning = (
        f"{holes.sum():,} of {holes.size:,} cells ({holes.mean():.1%}) are holes (NaN, infinite, "
        "`missing` or without reflectivity). They get no light and count at no resolution."
    )
    return SurfaceMaps(
        tau + roughness, tau, np.where(holes, 0, reflectivity), [warning] if holes.any() else []
    )


def _delay_map(
    surface: Surface, shape: tuple[int, ...] | None, array: ArrayLike | None, name: str
) -> Floats:
    if surface.preset:
        return depth_maps.preset_delays(
            surface.preset, shape or depth_maps.PRESETS[surface.preset].shape
        )
    if array is None:
        array = read_map(
            MapFile.model_validate({"file": surface.file, "variable": surface.variable})
        )
    tau = np.asarray(array, dtype=float)
    if tau.ndim not in (1, 2):
        raise SpadpipeError(f"{name}: has shape {tau.shape}, but a scene is 1D or (y, x).")
    tau = np.where(np.isfinite(tau) & ~np.isin(tau, surface.missing), tau, np.nan)
    if shape and len(shape) < tau.ndim:
        raise SpadpipeError(f"{name}: is 2D. Give its `grid` as [rows, columns].")
    return depth_maps.resample(tau, shape or tau.shape)


def light_map(
    source: MapFile | None, what: str, shape: tuple[int, ...], *, resample: bool
) -> Floats:
    """A map that is nowhere negative, and even if there is no file."""
    if source is None:
        return np.ones(shape)
    values = map_on_grid(source, what, shape, resample=resample)
    if (values < 0).any():
        raise SpadpipeError(f"{source.file}: a {what} is negative. Clip the map at zero.")
    return values


def map_on_grid(source: MapFile, what: str, shape: tuple[int, ...], *, resample: bool) -> Floats:
    """A map that goes with the scene's delays. It is NaN where the file is not finite."""
    values = read_map(source)
    if values.shape != shape and not (resample and values.ndim <= len(shape)):
        if values.shape != tuple(side for side in shape if side > 1):
            raise SpadpipeError(
                f"{source.file}: the {what} has shape {values.shape} and the delays {shape}. "
                "Make them match, or set `grid` to resample both."
            )
        values = values.reshape(shape)
    return depth_maps.resample(np.where(np.isfinite(values), values, np.nan), shape)


def load_pulse(settings: PulseShape) -> Pulse:
    """The pulse that a config section describes."""
    if settings.tail is not None:
        return AsymmetricPulse(settings.sigma, settings.tail)
    if settings.file is None:
        return GaussianPulse(settings.sigma)
    source = MapFile.model_validate({"file": settings.file, "variable": settings.variable})
    times, heights = read_pulse_table(source)
    if (times is None) == (settings.step is None):
        problem = "has no times: give" if times is None else "has its own times: remove"
        raise SpadpipeError(f"{settings.file}: {problem} `pulse.step`.")
    with blaming(settings.file):
        pulse = MeasuredPulse(
            np.arange(len(heights)) * (settings.step or 1) if times is None else times, heights
        )
    if max(heights[0], heights[-1]) > _HIGHEST_PULSE_END * heights.max():
        raise SpadpipeError(
            f"{settings.file}: the pulse has not died away at the table's ends, and the cut would "
            "pass for a sharp edge. Subtract its baseline, or add a zero at each end if it is real."
        )
    return pulse
