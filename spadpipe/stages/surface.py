"""Loading the maps and the pulse that a scene's config names."""

from typing import Any, NamedTuple

import numpy as np

from spadpipe.arrays import Floats
from spadpipe.capture.readers.containers.registry import variables_in
from spadpipe.capture.readers.labels import agree, duration
from spadpipe.capture.readers.maps import Map, doubts_about_depths, map_among, open_map, squeezed
from spadpipe.capture.readers.pulse_table import PulseTable, read_pulse_table, without_baseline
from spadpipe.capture.readers.stored import Stored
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
    seconds_per_unit: float | None
    """The time unit that was given, or else the one that the map's own unit implies."""
    source: Stored | None
    """The map of delays, unless it is a preset."""

    @property
    def missing_hint(self) -> str:
        """For an error about delays out of range: the warnings that propose `missing`, if any."""
        return "".join(f" {warning}" for warning in self.warnings if "`missing: [" in warning)


def load_surface(
    surface: Surface,
    shape: tuple[int, ...] | None = None,
    *,
    array: Any = None,
    seconds_per_unit: float | None = None,
) -> SurfaceMaps:
    """The maps on a grid of `shape`, or else on the surface's own. `array` replaces its file."""
    shape = shape or (tuple(surface.grid) if surface.grid else None)
    name, scale = str(surface.file or surface.preset or "The array"), surface.scale
    source: Stored | None = None
    warnings: list[str] = []
    if surface.preset:
        tau = depth_maps.preset_delays(
            surface.preset, shape or depth_maps.PRESETS[surface.preset].shape
        )
    else:
        own = _own_map(surface, array)
        tau, source = _on_grid(own, shape, name), own.stored
        warnings += doubts_about_depths(own, "missing")
    if source and (unit := source.facts.unit) and not surface.tau_range:
        seconds_per_unit = seconds_per_unit or unit.seconds / scale
        implied = unit.seconds / seconds_per_unit
        if scale == 1:
            scale = implied
        elif not agree(scale, implied):
            warnings.append(
                f"{source} says that it is in {unit.name}, but `scale` makes its unit a delay of "
                f"{duration(scale * seconds_per_unit)}, which was used. Remove that key, unless "
                "the file is wrong."
            )
    reflectivity = light_map(
        surface.reflectivity, "reflectivity", tau.shape, source, resample=bool(shape)
    )
    holes = np.isnan(tau) | ~(reflectivity > 0)
    if holes.all():
        raise SpadpipeError(f"{name}: every cell is a hole. Check the file and `missing`.")
    tau = np.where(holes, np.nan, tau * scale)
    if surface.tau_range:
        if np.nanmin(tau) == np.nanmax(tau):
            raise SpadpipeError(f"{name}: is flat, so it cannot span `tau_range`. Remove that key.")
        tau = depth_maps.rescale(tau, surface.tau_range)
    if surface.smooth > 10 * max(tau.shape):
        raise SpadpipeError(
            f"smooth: it is in cells, and far more than the {max(tau.shape):,} of {name}. Lower it."
        )
    if surface.smooth:
        tau = depth_maps.low_pass(tau, surface.smooth)
    roughness = np.random.default_rng(surface.noise_seed).normal(0, surface.noise, tau.shape)
    if holes.any():
        warnings.append(
            f"{holes.sum():,} of {holes.size:,} cells ({holes.mean():.1%}) are holes (NaN, "
            "infinite, `missing` or without reflectivity). They get no light and count at no "
            "resolution."
        )
    return SurfaceMaps(
        tau + roughness, tau, np.where(holes, 0, reflectivity), warnings, seconds_per_unit, source
    )


def _own_map(surface: Surface, array: Any) -> Map:
    if surface.file:
        return map_among(variables_in(surface.file), surface.variable, surface.missing)
    from spadpipe.capture.readers.containers.memory import variables_of

    own = map_among(variables_of(array), surface.variable, surface.missing)
    # An array that was given with one row or column stays 2D.
    keeps_shape = len(own.stored.shape) == 2 and own.values.ndim == 1 and not own.stored.facts.axes
    return own._replace(values=own.values.reshape(own.stored.shape)) if keeps_shape else own


def _on_grid(own: Map, shape: tuple[int, ...] | None, name: str) -> Floats:
    tau = np.where(np.isfinite(own.values), own.values, np.nan)
    if shape and len(shape) < tau.ndim:
        raise SpadpipeError(f"{name}: is 2D. Give its `grid` as [rows, columns].")
    return depth_maps.resample(tau, shape or tau.shape)


def light_map(
    source: MapFile | None,
    what: str,
    shape: tuple[int, ...],
    delays: Stored | None,
    *,
    resample: bool,
) -> Floats:
    """A map that is nowhere negative, and even if there is no file."""
    if source is None:
        return np.ones(shape)
    values = map_on_grid(source, what, shape, delays, resample=resample).values
    if (values < 0).any():
        raise SpadpipeError(f"{source.file}: a {what} is negative. Clip the map at zero.")
    return values


def map_on_grid(
    source: MapFile, what: str, shape: tuple[int, ...], delays: Stored | None, *, resample: bool
) -> Map:
    """A map that goes with the scene's `delays`. It is NaN where the file is not finite."""
    own = open_map(source).fitted(shape)
    values = own.aligned(delays) if delays else own.values
    if values.shape != shape and not (resample and values.ndim <= len(shape)):
        if values.shape != squeezed(shape):
            raise SpadpipeError(
                f"{source.file}: the {what} has shape {values.shape} and the delays {shape}. "
                "Make them match, or set `grid` to resample both."
            )
        values = values.reshape(shape)
    return own._replace(
        values=depth_maps.resample(np.where(np.isfinite(values), values, np.nan), shape)
    )


def load_pulse(
    settings: PulseShape, seconds_per_unit: float | None = None
) -> tuple[Pulse, list[str]]:
    """The pulse that a config section describes, and notes on how its table was read."""
    if settings.tail is not None:
        return AsymmetricPulse(settings.sigma, settings.tail), []
    if settings.file is None:
        return GaussianPulse(settings.sigma), []
    table = read_pulse_table(
        MapFile.model_validate({"file": settings.file, "variable": settings.variable})
    )
    (times, notes), heights = _pulse_times(table, settings, seconds_per_unit), table.heights
    if cleaned := without_baseline(heights):
        notes.append(
            f"{settings.file.name}: the pulse stood on a baseline, at "
            f"{cleaned[1] / heights.max():.2%} of its peak, which was removed with its noise. Give "
            "ambient light as `background`."
        )
        own = np.flatnonzero(cleaned[0])
        kept = slice(max(own[0] - 1, 0), own[-1] + 2)
        times, heights = times[kept], cleaned[0][kept]
    with blaming(settings.file):
        pulse = MeasuredPulse(times, heights)
    if max(heights[0], heights[-1]) > _HIGHEST_PULSE_END * heights.max():
        raise SpadpipeError(
            f"{settings.file}: the pulse has not died away at the table's ends, and the cut would "
            "pass for a sharp edge. Subtract its baseline, or add a zero at each end if it is real."
        )
    return pulse, notes


def _pulse_times(
    table: PulseTable, settings: PulseShape, seconds_per_unit: float | None
) -> tuple[Floats, list[str]]:
    """In the scene's time unit."""
    if table.times is not None:
        if settings.step is not None:
            raise SpadpipeError(f"{settings.file}: has its own times: remove `pulse.step`.")
        if table.unit and not seconds_per_unit:
            return table.times, [
                f"{settings.file}: its times are in {table.unit.name}, which is taken for the "
                "scene's time unit too. Give `time_unit`, and they are converted."
            ]
        scale = table.unit.seconds / seconds_per_unit if table.unit and seconds_per_unit else 1
        return scale * table.times, []
    own, notes = table.seconds_per_sample, []
    said = own / seconds_per_unit if own and seconds_per_unit else None
    if not (step := settings.step or said):
        remedy = (
            f"gives a step of {duration(own)}: give `time_unit` or" if own else "has no times: give"
        )
        raise SpadpipeError(f"{settings.file}: {remedy} `pulse.step`.")
    if own and said and not agree(step, said):
        notes.append(
            f"{settings.file}: says that its samples are {duration(own)} apart, but `pulse.step` "
            f"makes that {duration(step * own / said)}, which was used. Remove that key, unless "
            "the file is wrong."
        )
    return step * np.arange(len(table.heights), dtype=np.float64), notes
