"""Sunlight within a filter's band, from its illuminance. Everything is in SI units."""

import numpy as np

WAVELENGTHS = (345e-9, 1705e-9)

# The ASTM G173-03 global spectrum (air mass 1.5) in W/m²/nm, averaged over bands of 10 nm.
_SPECTRUM = (
    *(0.517, 0.538, 0.671, 0.662, 0.673, 0.993, 1.164, 1.222, 1.127, 1.346),
    *(1.499, 1.564, 1.554, 1.598, 1.510, 1.544, 1.559, 1.489, 1.532, 1.534),
    *(1.542, 1.513, 1.493, 1.504, 1.447, 1.466, 1.471, 1.443, 1.409, 1.446),
    *(1.402, 1.354, 1.415, 1.394, 1.208, 1.291, 1.307, 1.100, 1.116, 1.220),
    *(1.238, 0.789, 1.080, 1.167, 1.117, 1.083, 1.035, 0.876, 0.931, 1.001),
    *(0.961, 0.983, 0.941, 0.938, 0.904, 0.705, 0.676, 0.702, 0.467, 0.304),
    *(0.336, 0.414, 0.610, 0.651, 0.742, 0.735, 0.718, 0.700, 0.688, 0.673),
    *(0.654, 0.633, 0.612, 0.596, 0.563, 0.499, 0.389, 0.146, 0.130, 0.209),
    *(0.188, 0.345, 0.420, 0.430, 0.441, 0.427, 0.440, 0.454, 0.462, 0.462),
    *(0.454, 0.418, 0.381, 0.414, 0.414, 0.371, 0.333, 0.290, 0.213, 0.160),
    *(0.022, 1.3e-05, 3.9e-05, 0.00018, 0.00018, 0.00071, 0.0034, 0.016, 0.031, 0.038),
    *(0.065, 0.108, 0.069, 0.100, 0.154, 0.208, 0.243, 0.262, 0.269, 0.271),
    *(0.271, 0.267, 0.248, 0.241, 0.250, 0.237, 0.232, 0.238, 0.238, 0.222),
    *(0.220, 0.222, 0.212, 0.207, 0.207, 0.201),
)
# That spectrum, weighted by the CIE 1924 luminous efficiency.
_LUX = 109_495


def sunlight_in_band(lux: float, *, wavelength: float, bandwidth: float) -> float:
    """The irradiance that passes a flat filter.

    >>> round(sunlight_in_band(109_495, wavelength=850e-9, bandwidth=10e-9), 2)
    9.61
    """
    edges = np.linspace(*WAVELENGTHS, len(_SPECTRUM) + 1)
    below = np.append(0, np.cumsum(np.multiply(_SPECTRUM, 1e9 * np.diff(edges))))
    low, high = np.interp([wavelength - bandwidth / 2, wavelength + bandwidth / 2], edges, below)
    return float((high - low) * lux / _LUX)
