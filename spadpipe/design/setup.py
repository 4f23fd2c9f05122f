"""Turning a design into the scene of an experiment, with times in nanoseconds."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from spadpipe.arrays import Floats
from spadpipe.config.design import Design, LinkBudget
from spadpipe.config.loading import checked, load
from spadpipe.config.scene import Scene, Surface
from spadpipe.config.sensor import Sensor
from spadpipe.errors import SpadpipeError, blaming
from spadpipe.scene import link_budget
from spadpipe.scene.units import delay_from_depth, depth_from_delay
from spadpipe.stages.surface import SurfaceMaps, load_surface
from spadpipe.stages.synthesize import synthesize

NANOSECOND = 1e-9

DesignSource = str | Path | Mapping[str, Any]


def _nanoseconds(seconds: float) -> float:
    """Rounded, so that 100 ps is written as 0.1 and not as 0.09999999999999999."""
    return float(f"{seconds / NANOSECOND:.12g}")


@dataclass(frozen=True)
class Setup:
    """A design with its maps loaded and its light worked out."""

    design: Design
    tau: Floats
    light: Floats
    """Each cell's share of the signal."""
    signal: float
    """Photons in an exposure, over the whole sensor."""
    background: float
    """Likewise, over the whole laser period."""
    warnings: list[str]

    @property
    def period(self) -> float:
        return _nanoseconds(1 / self.design.repetition_rate)

    def scene_keys(self) -> dict[str, Any]:
        """The `scene` section of the experiment, less its two maps."""
        pulse = {"shape": "gaussian", "sigma": _nanoseconds(self.design.pulse.gaussian_sigma)}
        if self.design.pulse.tail:
            pulse |= {"shape": "asymmetric", "tail": _nanoseconds(self.design.pulse.tail)}
        return {
            "pulse": pulse,
            "flux": self.signal,
            "background": self.background / self.period,
            "window": [_nanoseconds(delay_from_depth(depth)) for depth in _gate(self.design)],
            "time_unit": "1 ns",
        }

    def sensor(self) -> Sensor:
        design = self.design
        return Sensor(
            tdc_bin=design.tdc_bin and _nanoseconds(design.tdc_bin),
            jitter=_nanoseconds(design.jitter),
            first_photon_pulses=design.pulses if design.detection == "first_photon" else None,
        )

    def truth(self) -> xr.Dataset:
        """What the synthesize stage makes of that experiment."""
        scene = checked(Scene, self.scene_keys(), name="The design", array=True)
        truth = synthesize(scene, self.sensor(), array=self.tau)
        return truth.assign(flux=truth["flux"].copy(data=self.signal * self.light))


def load_setup(source: DesignSource) -> Setup:
    """From a YAML file, or from the same keys in a dict."""
    design = load(Design, source)
    with blaming("The design" if isinstance(source, Mapping) else source):
        maps = _depth_maps(design)
    valid = maps.reflectivity > 0
    light = maps.reflectivity / maps.reflectivity[valid].mean()
    if design.link:
        light = link_budget.returned_share(
            np.where(valid, maps.tau, 1),
            reflectivity=design.link.reflectivity * light,
            aperture=design.link.aperture,
        )
        signal, background = _link_photons(design, design.link, light, valid.mean())
    else:
        assert design.photons
        signal, background = design.photons.signal, design.photons.background
    tau = delay_from_depth(maps.tau) / NANOSECOND
    return Setup(design, tau, light / light.sum(), signal, background, maps.warnings)


def _gate(design: Design) -> tuple[float, float]:
    unambiguous = depth_from_delay(1 / design.repetition_rate)
    if design.range_gate and design.range_gate[1] > unambiguous:
        raise SpadpipeError(
            f"range_gate: it ends past {unambiguous:.4g} m, where the next pulse is fired. "
            "Shorten it, or lower `repetition_rate`."
        )
    return design.range_gate or (0.0, unambiguous)


def _depth_maps(design: Design) -> SurfaceMaps:
    """The scene's maps, with depths in metres in the place of delays."""
    scene = design.scene
    keys = scene.model_dump(exclude={"unit", "depth_range"})
    maps = load_surface(Surface(**keys, scale=scene.unit or 1, tau_range=scene.depth_range))
    nearest, farthest, gate = np.nanmin(maps.tau), np.nanmax(maps.tau), _gate(design)
    if nearest <= gate[0] or farthest >= gate[1]:
        raise SpadpipeError(
            f"scene: its depths run from {nearest:.4g} to {farthest:.4g} m, but only those between "
            f"{gate[0]:.4g} and {gate[1]:.4g} m are recorded. Check `unit`, `missing`, "
            "`repetition_rate` and `range_gate`."
        )
    return maps


def _link_photons(
    design: Design, link: LinkBudget, returned: Floats, filled: float
) -> tuple[float, float]:
    """Signal and background of the cells that are not holes, which make up `filled` of the view."""
    assert design.pulses
    aspect = returned.shape[0] / returned.shape[1] if returned.ndim == 2 else 1
    vertical = link.vertical_field_of_view or 2 * math.atan(
        aspect * math.tan(link.field_of_view / 2)
    )
    ambient = link_budget.ambient_power(
        irradiance=link.ambient,
        reflectivity=link.reflectivity,
        aperture=link.aperture,
        field=link_budget.solid_angle(link.field_of_view, vertical),
    )
    per_joule = link.efficiency / link_budget.photon_energy(link.wavelength)
    rate = filled * (ambient * per_joule + link.dark_count_rate)
    signal = design.pulses * link.pulse_energy * float(returned.mean()) * per_joule
    return signal, float(rate * design.pulses / design.repetition_rate)
