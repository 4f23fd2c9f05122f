"""Photon counts from the optics of a flood-lit, Lambertian scene. Everything is in SI units."""

import math

from spadpipe.arrays import Floats
from spadpipe.scene.units import SPEED_OF_LIGHT

PLANCK = 6.62607015e-34


def photon_energy(wavelength: float) -> float:
    return PLANCK * SPEED_OF_LIGHT / wavelength


def solid_angle(horizontal: float, vertical: float) -> float:
    """Of a rectangular field of view with these full angles.

    >>> round(solid_angle(math.pi / 2, math.pi / 2) * 6 / math.pi, 9)  # one face of a cube
    4.0
    """
    return 4 * math.asin(math.sin(horizontal / 2) * math.sin(vertical / 2))


def returned_share(depth: Floats, *, reflectivity: Floats, aperture: float) -> Floats:
    """ρ·A / (π·d²): the share of the light on a patch that enters a pupil of area A."""
    return reflectivity * (aperture / 2) ** 2 / depth**2


def ambient_power(
    *, irradiance: float, reflectivity: float, aperture: float, field: float
) -> float:
    """(ρ·E / π)·A·Ω: the scene's radiance, through the pupil, over a solid angle `field`."""
    return reflectivity * irradiance * (aperture / 2) ** 2 * field
