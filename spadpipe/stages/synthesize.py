"""The synthesize stage: a scene's delays and light on its fine grid."""

import dataclasses
import math

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from spadpipe.config.base import seconds
from spadpipe.config.scene import Scene
from spadpipe.config.sensor import Sensor
from spadpipe.errors import SpadpipeError
from spadpipe.scene.background import Background
from spadpipe.scene.pulses import GaussianPulse, Pulse
from spadpipe.sensor.detectors import detector_for
from spadpipe.sensor.receiver import MAX_WINDOW_FEATURES
from spadpipe.stages.surface import SurfaceMaps, load_pulse, load_surface
from spadpipe.stages.truth import TRUTH
from spadpipe.store.schema import TIME, Schema, Variable, labelled

SCENE_TRUTH: Schema = {
    **TRUTH,
    "tau_clean": Variable(("y", "x"), TIME, "delay before `noise` was added, if any was"),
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
        A map of delays to use in place of the scene's file.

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
    maps = load_surface(scene, array=array)
    pulse = load_pulse(scene.pulse).with_jitter(sensor.jitter)
    background = _background(scene)
    window = scene.window or _default_window(maps, pulse)
    _check_window(maps, pulse, window)
    detector = detector_for(dict(sensor))
    detector.check(window)
    lags, heights = pulse.table()
    arrays = {
        "tau": maps.tau,
        "flux": scene.flux * maps.reflectivity / maps.reflectivity.sum(),
        "lag": lags,
        "pulse": heights,
    }
    if scene.noise:
        arrays["tau_clean"] = maps.tau_clean
    warnings = maps.warnings + _window_warnings(maps, pulse, window)
    if scene.window is None and background.photons(*window) > 0:
        warnings.append(
            f"No `window` was given, so it is [{window[0]:g}, {window[1]:g}]. With background "
            "the result depends on it: give your sensor's."
        )
    attrs = {
        "source": "scene",
        "simulated": True,
        "window": list(window),
        "seconds_per_unit": seconds(scene.time_unit),
        "sigma_t": pulse.width,
        "alpha0": scene.flux,
        "gaussian_pulse": isinstance(pulse, GaussianPulse),
        "floors": dataclasses.asdict(background),
        "sensor": sensor.model_dump(),
        "detector": detector.label,
        "blur": scene.blur,
        "noise": scene.noise,
        "warnings": warnings,
    }
    return labelled(SCENE_TRUTH, arrays, attrs)


def _background(scene: Scene) -> Background:
    terms = {"uniform": scene.background + scene.dark_counts}
    for name, term in (("pileup", scene.pileup), ("fog", scene.fog)):
        terms |= {f"{name}_{key}": value for key, value in term or ()}
    return Background(**terms)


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
        )
    if length > MAX_WINDOW_FEATURES * pulse.feature:
        raise SpadpipeError(
            f"scene.window: it is over {MAX_WINDOW_FEATURES:g} pulse widths long. Check that the "
            "pulse and the window are in the same unit."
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
