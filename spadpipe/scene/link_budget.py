"""Photon counts from the optics of a flood-lit, Lambertian scene. Everything is in SI units."""

import math

import numpy as np

from spadpipe.arrays import Floats
from spadpipe.scene.units import SPEED_OF_LIGHT

PLANCK = 6.62607015e-34
# The Gaussian that fits the core of an Airy disc has this σ, in wavelengths over the aperture.
AIRY_SIGMA = 0.42
# A slope is judged this many cells each way, so an edge may be smeared over three.
_REACH = 4


def photon_energy(wavelength: float) -> float:
    return PLANCK * SPEED_OF_LIGHT / wavelength


def solid_angle(horizontal: float, vertical: float) -> float:
    """Of a rectangular field of view with these full angles.

    >>> round(solid_angle(math.pi / 2, math.pi / 2) * 6 / math.pi, 9)  # one face of a cube
    4.0
    """
    return 4 * math.asin(math.sin(horizontal / 2) * math.sin(vertical / 2))


def returned_share(depth: Floats, *, reflectivity: Floats, aperture: float) -> Floats:
    """ρ·A / (π·d²): the share of the light on a facing patch that enters a pupil of area A."""
    return reflectivity * (aperture / 2) ** 2 / depth**2


def ambient_power(
    *, irradiance: float, reflectivity: float, aperture: float, field: float
) -> float:
    """(ρ·E / π)·A·Ω: the scene's radiance, through the pupil, over a solid angle `field`."""
    return reflectivity * irradiance * (aperture / 2) ** 2 * field


def incidence_cosine(depth: Floats, half_field: tuple[float, float]) -> Floats:
    """The cosine between each cell's line of sight and its surface's normal.

    `depth` is the range along that line, and `half_field` the tangents of the half angles down and
    across. A slope is the median of the differences around a cell, which passes over an edge.

    >>> across = np.linspace(-0.4, 0.4, 201)  # A wall that faces the sensor.
    >>> cosine = incidence_cosine(np.hypot(1, across), (0.4, 0.402))
    >>> cosine[[100, 175]].round(3), round(1 / math.hypot(1, 0.3), 3)
    (array([1.   , 0.958]), 0.958)
    """
    logs = np.log(np.atleast_2d(depth))
    steps = [2 * half / cells for half, cells in zip(half_field, logs.shape, strict=True)]
    y, x = np.ix_(
        *(
            step * (np.arange(cells) - (cells - 1) / 2)
            for step, cells in zip(steps, logs.shape, strict=True)
        )
    )
    down, across = _slopes(logs.T).T / steps[0], _slopes(logs) / steps[1]
    # The squared gradient of log(range) by angle, from that on the plane of a pinhole's image.
    tangent_squared = (1 + x**2 + y**2) * (across**2 + down**2 + (x * across + y * down) ** 2)
    return (1 / np.sqrt(1 + tangent_squared)).reshape(depth.shape)


def _slopes(values: Floats) -> Floats:
    """Along the rows, a cell. It is 0 where a cell has no two neighbours in reach."""
    if values.shape[1] < 2:
        return np.zeros(values.shape)
    padded = np.pad(np.diff(values), [(0, 0), (_REACH, _REACH)], constant_values=np.nan)
    near = np.sort(np.lib.stride_tricks.sliding_window_view(padded, 2 * _REACH, axis=1), axis=2)
    known = np.isfinite(near).sum(axis=2, keepdims=True)
    middles = np.take_along_axis(near, np.concatenate([known - 1, known], axis=2) // 2, axis=2)
    return np.nan_to_num(middles.mean(axis=2))
