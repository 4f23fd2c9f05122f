"""The light of a design's link budget, and the blur of its lens."""

import math
from typing import NamedTuple

import numpy as np

from spadpipe.arrays import Floats
from spadpipe.config.design import Design, LinkBudget
from spadpipe.errors import SpadpipeError
from spadpipe.scene import link_budget
from spadpipe.scene.depth_maps import resample
from spadpipe.scene.sunlight import sunlight_in_band

_MOST_BLUR = 0.25


class LinkLight(NamedTuple):
    """What the sensor would detect with no border and no dead time, in one exposure."""

    signal: Floats
    """Of each cell."""
    background: float
    """Over the whole laser period."""
    blur: float
    """σ of the diffraction, as a share of the sensor's width."""


def link_light(design: Design, depth: Floats, reflectivity: Floats, own_depth: Floats) -> LinkLight:
    """`own_depth` is on the map's own grid, where resampling has made no stairs of its slopes."""
    link, valid = design.link, np.isfinite(depth)
    assert link
    assert design.pulses
    half_field = _half_field(design, link, depth.shape)
    aperture = link.aperture or design.sensor_width / (2 * half_field[1] * (link.f_number or 1))
    cosine = resample(link_budget.incidence_cosine(own_depth, half_field), depth.shape)
    ranges = np.where(valid, depth, 1)
    returned = link_budget.returned_share(
        ranges, reflectivity=link.reflectivity * reflectivity, aperture=aperture
    )
    returned *= cosine * np.exp(-2 * link.air_loss * ranges) * _share_of_beam(link, half_field)
    irradiance = link.ambient + sunlight_in_band(
        link.sunlight, wavelength=link.wavelength, bandwidth=link.filter_bandwidth or 0
    )
    ambient = link_budget.ambient_power(
        irradiance=irradiance,
        reflectivity=link.reflectivity,
        aperture=aperture,
        field=link_budget.solid_angle(*(2 * math.atan(half) for half in half_field)),
    )
    per_joule = link.efficiency / link_budget.photon_energy(link.wavelength)
    rate = valid.mean() * (ambient * per_joule + link.dark_count_rate)
    if (
        blur := link_budget.AIRY_SIGMA * link.wavelength / aperture / (2 * half_field[1])
    ) > _MOST_BLUR:
        raise SpadpipeError(
            "link: diffraction blurs each point over the whole sensor. Check the units of "
            "`wavelength`, of `aperture` or `f_number`, and of `field_of_view` or `focal_length`."
        )
    signal = design.pulses * link.pulse_energy * per_joule * returned / returned.size
    return LinkLight(signal, float(rate * design.pulses / design.repetition_rate), blur)


def _half_field(design: Design, link: LinkBudget, cells: tuple[int, ...]) -> tuple[float, float]:
    """The tangents of the half angles, down and across."""
    if link.focal_length:
        across = design.sensor_width / (2 * link.focal_length)
    else:
        across = math.tan((link.field_of_view or 0) / 2)
    if link.vertical_field_of_view:
        return math.tan(link.vertical_field_of_view / 2), across
    return across * (cells[0] / cells[1] if len(cells) == 2 else 1), across


def _share_of_beam(link: LinkBudget, half_field: tuple[float, float]) -> float:
    """The share of the laser's light that falls within the field."""
    if link.beam_divergence is None:
        return 1.0
    radius, corner = math.tan(link.beam_divergence / 2), math.hypot(*half_field)
    if radius < corner:
        raise SpadpipeError(
            "link.beam_divergence: the beam leaves the corners of the field dark. Widen it to "
            f"{2 * math.degrees(math.atan(corner)):.4g} deg or more, or narrow the field."
        )
    return 4 * math.prod(half_field) / (math.pi * radius**2)
