"""Turning a design into the scene and the sensor of an experiment, with times in nanoseconds."""

import contextlib
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from spadpipe.arrays import Floats
from spadpipe.capture.readers.labels import agree
from spadpipe.config.design import Design
from spadpipe.config.loading import checked, load
from spadpipe.config.scene import Scene, Surface
from spadpipe.config.sensor import Sensor
from spadpipe.design.optics import link_light
from spadpipe.errors import SpadpipeError, blaming
from spadpipe.scene.units import delay_from_depth, depth_from_delay
from spadpipe.sensor.receiver import MAX_WINDOW_FEATURES
from spadpipe.stages.surface import SurfaceMaps, load_pulse, load_surface
from spadpipe.stages.synthesize import synthesize

NANOSECOND = 1e-9
MILLIMETRES_PER_NANOSECOND = 1e3 * depth_from_delay(NANOSECOND)
PHOTON_LIMITS = (1e-30, 1e40)

DesignSource = str | Path | Mapping[str, Any]

_DESIGN_KEYS = {
    "scene.window": "range_gate",
    "scene.pulse": "pulse",
    "sensor.tdc_bin": "tdc_bin",
    "sensor.dead_time": "spad.dead_time",
    "sensor.spads": "spad.pitch",
    ", or start at a larger N": "",
}


def _nanoseconds(seconds: float) -> float:
    """Rounded, so that 100 ps is written as 0.1 and not as 0.09999999999999999."""
    return float(f"{seconds / NANOSECOND:.12g}")


def in_design_keys(message: str) -> str:
    """A message about the experiment behind a design, with the keys that a design file has."""
    for theirs, ours in _DESIGN_KEYS.items():
        message = message.replace(theirs, ours)
    return message


@contextlib.contextmanager
def speaking_of(name: str) -> Iterator[None]:
    """Let the errors raised inside name the design and its keys."""
    try:
        with blaming(name):
            yield
    except SpadpipeError as error:
        raise SpadpipeError(in_design_keys(str(error))) from None


@dataclass(frozen=True)
class Setup:
    """A design with its maps loaded and its light worked out."""

    name: str
    design: Design
    tau: Floats
    light: Floats
    """Each cell's share of the signal."""
    signal: float
    """Photons in an exposure, over the whole sensor, before a border takes any."""
    background: float
    """Likewise, over the whole laser period. The dark counts of `spad` come on top."""
    blur: float
    warnings: list[str]

    @property
    def period(self) -> float:
        return _nanoseconds(1 / self.design.repetition_rate)

    @property
    def window(self) -> list[float]:
        return [_nanoseconds(delay_from_depth(depth)) for depth in _gate(self.design)]

    @property
    def spads(self) -> int | None:
        """Across the width of a fixed array."""
        pitch = self.design.spad.pitch
        return math.floor(self.design.sensor_width / pitch + 1e-6) if pitch else None

    @property
    def tolerance(self) -> float | None:
        return self.design.tolerance and _nanoseconds(delay_from_depth(self.design.tolerance))

    def _dark_counts(self, rate: float) -> float:
        """In an exposure, per nanosecond of the period."""
        return rate * NANOSECOND * (self.design.pulses or 0)

    def scene_keys(self) -> dict[str, Any]:
        """The `scene` section of the experiment, less its two maps."""
        design, filled = self.design, float(np.isfinite(self.tau).mean())
        pulse = {"shape": "gaussian", "sigma": _nanoseconds(design.pulse.gaussian_sigma)}
        if design.pulse.tail:
            pulse |= {"shape": "asymmetric", "tail": _nanoseconds(design.pulse.tail)}
        background = self.background / self.period
        dark = (
            min(filled * self._dark_counts(design.link.dark_count_rate), background)
            if design.link
            else 0.0
        )
        spads = filled * self.tau.size * ((self.spads or 0) / self.tau.shape[-1]) ** self.tau.ndim
        return {
            "pulse": pulse,
            "flux": self.signal,
            "background": background - dark,
            "dark_counts": dark + spads * self._dark_counts(design.spad.dark_count_rate),
            "blur": self.blur,
            "window": self.window,
            "time_unit": "1 ns",
        }

    def sensor(self) -> Sensor:
        design, spad, spads = self.design, self.design.spad, self.spads
        keys = {
            "tdc_bin": design.tdc_bin and _nanoseconds(design.tdc_bin),
            "jitter": _nanoseconds(design.jitter),
            "spads": spads,
            "border": spad.border
            / (spads * spad.pitch if spads and spad.pitch else design.sensor_width),
            "dark_counts_per_pixel": 0 if spads else self._dark_counts(spad.dark_count_rate),
        }
        if spad.dead_time:
            keys |= {"dead_time": _nanoseconds(spad.dead_time), "pulses": design.pulses}
            keys |= {"period": self.period} if design.range_gate else {}
        elif design.detection == "first_photon":
            keys |= {"first_photon_pulses": design.pulses}
        return checked(Sensor, keys, name="sensor")

    @cached_property
    def truth(self) -> xr.Dataset:
        """What the synthesize stage makes of that experiment."""
        scene = checked(Scene, self.scene_keys(), name="scene", array=True)
        if (
            np.ptp(self.window)
            > MAX_WINDOW_FEATURES
            * load_pulse(scene.pulse)[0].with_jitter(self.sensor().jitter).feature
        ):
            raise SpadpipeError(
                f"repetition_rate: the time that is recorded, {np.ptp(self.window):,.0f} ns, is "
                f"over {MAX_WINDOW_FEATURES:g} widths of the `pulse`. Give a `range_gate` around "
                "the scene."
            )
        truth = synthesize(scene, self.sensor(), array=self.tau)
        return truth.assign(flux=truth["flux"].copy(data=self.signal * self.light))


def load_setup(source: DesignSource) -> Setup:
    """From a YAML file, or from the same keys in a dict."""
    design, name = (
        load(Design, source),
        "The design" if isinstance(source, Mapping) else str(source),
    )
    with speaking_of(name):
        maps = _depth_maps(design)
        light, blur = maps.reflectivity / maps.reflectivity[maps.reflectivity > 0].mean(), 0.0
        if design.link:
            light, background, blur = link_light(design, maps.tau, light, _own_depths(design, maps))
            signal = float(light.sum())
        else:
            assert design.photons
            signal, background = design.photons.signal, design.photons.background
        check_photons("link" if design.link else "photons", signal, background)
    tau = delay_from_depth(maps.tau) / NANOSECOND
    return Setup(name, design, tau, light / light.sum(), signal, background, blur, maps.warnings)


def check_photons(key: str, signal: float, background: float) -> None:
    least, most = PHOTON_LIMITS
    if not (least <= signal <= most and background <= most):
        raise SpadpipeError(
            f"{key}: {signal:.3g} signal and {background:.3g} background photons are outside the "
            f"range of {least:g} to {most:g}. Check the values and their units."
        )


def _gate(design: Design) -> tuple[float, float]:
    unambiguous = depth_from_delay(1 / design.repetition_rate)
    if design.range_gate and design.range_gate[1] > unambiguous:
        raise SpadpipeError(
            f"range_gate: it ends past {unambiguous:.4g} m, where the next pulse is fired. "
            "Shorten it, or lower `repetition_rate`."
        )
    return design.range_gate or (0.0, unambiguous)


def _load_depths(design: Design, *without: str) -> SurfaceMaps:
    """The scene's maps, with depths in metres in the place of delays."""
    scene = design.scene
    keys = scene.model_dump(exclude={"unit", "depth_range", *without})
    maps = load_surface(Surface(**keys, tau_range=scene.depth_range))
    if scene.depth_range:
        return maps
    said = maps.source.facts.unit if maps.source else None
    metres = depth_from_delay(said.seconds) if said else None
    if not (unit := scene.unit or metres):
        raise SpadpipeError("scene: its file does not say its unit. Give `unit`, or `depth_range`.")
    if said and metres and not agree(unit, metres):
        maps.warnings.append(
            f"{maps.source} says that it is in {said.name}, but `scene.unit` is {unit:g} m, which "
            "was used. Remove that key, unless the file is wrong."
        )
    return maps._replace(tau=unit * maps.tau)


def _own_depths(design: Design, maps: SurfaceMaps) -> Floats:
    if design.scene.grid is None or design.scene.preset not in (None, "motorcycle"):
        return maps.tau
    return _load_depths(design, "grid", "reflectivity").tau


def _depth_maps(design: Design) -> SurfaceMaps:
    maps = _load_depths(design)
    nearest, farthest, gate = np.nanmin(maps.tau), np.nanmax(maps.tau), _gate(design)
    if nearest <= gate[0] or farthest >= gate[1]:
        raise SpadpipeError(
            f"scene: its depths run from {nearest:.4g} to {farthest:.4g} m, but only those between "
            f"{gate[0]:.4g} and {gate[1]:.4g} m are recorded. Check `unit`, `missing`, "
            "`repetition_rate` and `range_gate`." + maps.missing_hint
        )
    return maps
