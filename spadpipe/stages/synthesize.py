"""The synthesize stage: a scene's delays and light on its fine grid."""

import dataclasses
import math

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from spadpipe.arrays import Floats
from spadpipe.config.base import seconds
from spadpipe.config.maps import MapFile
from spadpipe.config.scene import Scene
from spadpipe.config.sensor import Sensor
from spadpipe.errors import SpadpipeError
from spadpipe.scene.background import Background
from spadpipe.scene.pulses import GaussianPulse, Pulse
from spadpipe.sensor.detectors import detector_for
from spadpipe.sensor.receiver import MAX_WINDOW_FEATURES
from spadpipe.stages.surface import SurfaceMaps, light_map, load_pulse, load_surface, map_on_grid
from spadpipe.stages.truth import ECHOES, TRUTH
from spadpipe.store.schema import RATIO, TIME, Schema, Variable, labelled

SCENE_TRUTH: Schema = {
    **TRUTH,
    "tau_clean": Variable(("y", "x"), TIME, "delay before `noise` was added, if any was"),
    "background_share": Variable(("y", "x"), RATIO, "the cell's share, with `background_map`"),
    **ECHOES,
}

_WINDOW_MARGIN = 4
_NOTABLE_LOSS = 1e-3


def synthesize(
    scene: Scene, sensor: Sensor | None = None, *, array: ArrayLike | None = None
) -> xr.Dataset:
    """Lay a simulated scene on its grid.

    Parameters
    ----------
    scene : Scene
        The `scene` section of an experiment.
    sensor : Sensor, optional
        Its `sensor` section. Default: an ideal detector.
    array : array_like, optional
        A map of delays to use in place of the scene's file. Named dimensions, units and masks
        count.

    Returns
    -------
    xarray.Dataset
        The truth: the delay and the signal photons of each cell, and the pulse.

    Examples
    --------
    >>> import spadpipe
    >>> keys = {"scene": {"preset": "sigmoid"}, "resolutions": [16, 64]}
    >>> experiment = spadpipe.load_experiment(keys)
    >>> truth = spadpipe.synthesize(experiment.scene)
    >>> truth["tau"].shape
    (2048,)
    """
    sensor = sensor or Sensor()
    maps = load_surface(scene, array=array, seconds_per_unit=seconds(scene.time_unit))
    pulse, notes = load_pulse(scene.pulse, maps.seconds_per_unit)
    pulse = pulse.with_jitter(sensor.jitter)
    background = _background(scene)
    window = scene.window or _default_window(maps, pulse)
    _check_window(maps, pulse, window)
    detector = detector_for(dict(sensor)).for_window(window)
    lags, heights = pulse.table()
    arrays = {
        "tau": maps.tau,
        "flux": scene.flux * maps.reflectivity / maps.reflectivity.sum(),
        "lag": lags,
        "pulse": heights,
    }
    if scene.noise:
        arrays["tau_clean"] = maps.tau_clean
    if scene.background_map:
        arrays["background_share"] = _background_share(scene, maps)
    if scene.echoes:
        arrays |= _echoes(scene, maps, arrays["flux"])
    warnings = maps.warnings + notes + _window_warnings(maps, pulse, window)
    if scene.window is None and background.photons(*window) > 0:
        warnings.append(
            f"No `window` was given, so it is [{window[0]:g}, {window[1]:g}]. With background "
            "the result depends on it: give your sensor's."
        )
    uneven = scene.background_map or np.isnan(maps.tau).any()
    if background.varies and sensor.dark_counts_per_pixel and uneven:
        warnings.append(
            "All pixels share one shape of the background in time. Each gets its own number of "
            "photons, but the mean pixel's mix of `dark_counts_per_pixel` with `fog` or `pileup`."
        )
    attrs = {
        "source": "scene",
        "simulated": True,
        "window": list(window),
        "seconds_per_unit": maps.seconds_per_unit,
        "sigma_t": pulse.width,
        "alpha0": scene.flux,
        "gaussian_pulse": isinstance(pulse, GaussianPulse),
        "floors": dataclasses.asdict(background),
        "dark_counts": scene.dark_counts,
        "sensor": sensor.model_dump(),
        "detector": detector.label,
        "blur": scene.blur,
        "noise": scene.noise,
        "warnings": warnings,
    }
    truth = labelled(SCENE_TRUTH, arrays, attrs)
    return truth.squeeze("y") if maps.tau.ndim == 1 and scene.echoes else truth


def _background(scene: Scene) -> Background:
    terms = {"uniform": scene.background + scene.dark_counts}
    for name, term in (("pileup", scene.pileup), ("fog", scene.fog)):
        terms |= {f"{name}_{key}": value for key, value in term or ()}
    return Background(**terms)


def _background_share(scene: Scene, maps: SurfaceMaps) -> Floats:
    assert scene.background_map
    lit = np.isfinite(maps.tau)
    values = light_map(
        scene.background_map, "background", lit.shape, maps.source, resample=bool(scene.grid)
    )
    if np.isnan(values[lit]).any() or not values[lit].any():
        raise SpadpipeError(
            f"{scene.background_map.file}: must be finite wherever the scene has a delay, and not "
            "0 everywhere. Fill it in; `background` sets the amount."
        )
    if scene.dark_counts and (scene.pileup or scene.fog):
        raise SpadpipeError(
            "scene.background_map: `pileup` and `fog` follow the map and `dark_counts` do not, "
            "which needs two shapes in time. Add the dark counts to `background` and its map."
        )
    # Dark counts arise in the sensor, so they stay even.
    even = scene.dark_counts and scene.dark_counts / (scene.dark_counts + scene.background)
    return np.where(lit, (1 - even) * values / values[lit].sum() + even / lit.sum(), 0)


def _echoes(scene: Scene, maps: SurfaceMaps, flux: Floats) -> dict[str, Floats]:
    resample, shape = bool(scene.grid), flux.shape

    def in_time_units(source: MapFile) -> Floats:
        values, stored = map_on_grid(source, "echo's delay", shape, maps.source, resample=resample)
        if not (unit := stored.facts.unit):
            return values
        if not maps.seconds_per_unit:
            raise SpadpipeError(f"{stored}: is in {unit.name}. Give the scene's `time_unit`.")
        return values * unit.seconds / maps.seconds_per_unit

    delays, strengths = np.swapaxes(
        [
            (
                in_time_units(echo.delay),
                light_map(
                    echo.strength, "strength of an echo", shape, maps.source, resample=resample
                ),
            )
            for echo in scene.echoes
        ],
        0,
        1,
    ).reshape(2, len(scene.echoes), -1, shape[-1])
    photons = np.where(np.isfinite(delays), np.nan_to_num(strengths) * flux, 0)
    return {"echo_tau": np.where(photons > 0, delays, np.nan), "echo_signal": photons}


def _default_window(maps: SurfaceMaps, pulse: Pulse) -> tuple[float, float]:
    first, last = np.nanmin(maps.tau) / pulse.width, np.nanmax(maps.tau) / pulse.width
    return (
        min(0, math.floor(first - _WINDOW_MARGIN)) * pulse.width,
        math.ceil(last + _WINDOW_MARGIN) * pulse.width,
    )


def _check_window(maps: SurfaceMaps, pulse: Pulse, window: tuple[float, float]) -> None:
    first, last, length = np.nanmin(maps.tau), np.nanmax(maps.tau), window[1] - window[0]
    if first < window[0] or last > window[1]:
        raise SpadpipeError(
            f"scene.window: the delays run from {first:g} to {last:g}, outside the window "
            f"[{window[0]:g}, {window[1]:g}]. Widen the window, or set `tau_range` or `scale`."
            + maps.missing_hint
        )
    if length > MAX_WINDOW_FEATURES * pulse.feature:
        raise SpadpipeError(
            f"scene.window: it is over {MAX_WINDOW_FEATURES:g} pulse widths long. Check that the "
            "pulse, the delays and the window are in the same unit."
        )


def _window_warnings(maps: SurfaceMaps, pulse: Pulse, window: tuple[float, float]) -> list[str]:
    extremes = np.array([np.nanmin(maps.tau), np.nanmax(maps.tau)])
    inside = pulse.cumulative(window[1] - extremes) - pulse.cumulative(window[0] - extremes)
    if (lost := 1 - inside.min()) < _NOTABLE_LOSS:
        return []
    return [
        f"The window cuts off up to {lost:.1%} of the pulse, which pulls estimates there towards "
        "its middle. Widen `scene.window` unless that is intended."
    ]
