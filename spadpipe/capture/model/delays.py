"""A delay map with less shot noise than the pseudo ground truth, and with its gaps filled."""

import math

import numpy as np

from spadpipe.arrays import Floats
from spadpipe.capture.crop.neighbours import around
from spadpipe.jit import kernel

_RADII = (2, 4)
_ENOUGH_NEIGHBOURS = 6
# Neighbours further off than this many pulse widths lie on another surface.
_SAME_SURFACE = 4.0
_FEW_PHOTONS = 12
_ENOUGH_PIXELS = 100


def denoised(tau: Floats, variance: Floats, sigma: float) -> Floats:
    """Each delay, moved towards the plane through its neighbours as far as its noise warrants.

    A pixel without a delay takes the plane's, and stays NaN if too few neighbours have one.
    """
    plane, doubt = _planes(tau, variance, _SAME_SURFACE * sigma)
    both = np.isfinite(tau) & np.isfinite(plane)
    if not both.any():
        return tau
    excess = ((tau - plane) ** 2 - variance - doubt)[both]
    roughness = max(float(np.average(excess, weights=1 / (variance + doubt + sigma**2)[both])), 0)
    own = (roughness + doubt) / (roughness + doubt + variance)
    return np.where(both, plane + own * (tau - plane), np.where(np.isfinite(tau), tau, plane))


def noise_factor(tau: Floats, variance: Floats, sigma: float, *, at_most: float) -> float:
    """By what factor the pixels scatter more about their neighbours' planes than `variance` says.

    Beyond `at_most` the scatter is taken for the scene's own roughness.
    """
    plane, doubt = _planes(tau, variance, _SAME_SURFACE * sigma)
    both = np.isfinite(tau + plane)
    if both.sum() < _ENOUGH_PIXELS:
        return 1.0
    factor = ((tau - plane)[both] ** 2).sum() / (variance + doubt)[both].sum()
    return float(np.clip(factor, 1, at_most)) if factor < 2 * at_most else 1.0


def lone_errors(tau: Floats, photons: Floats, sigma: float) -> Floats:
    """How far a pixel of few photons lies from the surface that all around it share, and else 0.

    Such a pixel has more likely found a clump of background than a detail of the scene.
    """
    errors = np.zeros(tau.size)
    weak = np.flatnonzero(np.isfinite(tau) & (photons < _FEW_PHOTONS))
    for pixels in np.array_split(weak, len(weak) // 2**16 + 1):
        gaps = np.sort(tau.ravel()[pixels, None] - around(tau, pixels, _RADII[0]))
        known, rows = np.isfinite(gaps).sum(axis=1), np.arange(len(pixels))
        typical = gaps[rows, known // 2]
        own, others = (
            (np.abs(gaps - level) < _SAME_SURFACE * sigma).sum(axis=1)
            for level in (0, typical[:, None])
        )
        lone = (known >= _ENOUGH_NEIGHBOURS) & (own <= known / 8) & (others > known / 2)
        errors[pixels[lone]] = typical[lone]
    return errors.reshape(tau.shape)


def surrounded(tau: Floats, variance: Floats, sigma: float) -> tuple[Floats, Floats]:
    """The plane through a pixel's neighbours, and its variance, where they leave no doubt.

    That is where they lie on all sides of it and on one surface. Elsewhere both are NaN.
    """
    from scipy.ndimage import maximum_filter, minimum_filter

    plane, doubt = _planes(tau, variance, _SAME_SURFACE * sigma)
    known, reach = np.isfinite(tau), _RADII[-1]
    padded = np.pad(known, reach, constant_values=True)
    enclosed = np.ones(tau.shape, dtype=bool)
    for size, axis in (((reach, 3), 0), ((3, reach), 1)):
        for origin in (-(reach // 2), (reach - 1) // 2):
            origins = (origin, 0) if axis == 0 else (0, origin)
            enclosed &= maximum_filter(padded, size, origin=origins)[reach:-reach, reach:-reach]
    highest = maximum_filter(np.nan_to_num(plane, nan=-np.inf), 3)
    lowest = minimum_filter(np.nan_to_num(plane, nan=np.inf), 3)
    sure = enclosed & (highest - lowest < _SAME_SURFACE * sigma)
    return np.where(sure, plane, np.nan), np.where(sure, doubt, np.nan)


@kernel
def _planes(tau: Floats, variance: Floats, reach: float) -> tuple[Floats, Floats]:
    """At each pixel, the plane through its neighbours on the same surface, and its variance."""
    rows, columns = tau.shape
    plane, doubt = np.full(tau.shape, np.nan), np.full(tau.shape, np.nan)
    near = np.empty(((2 * _RADII[-1] + 1) ** 2, 4))
    for row in range(rows):
        for column in range(columns):
            count = 0
            for radius in _RADII:
                count = 0
                for y in range(max(row - radius, 0), min(row + radius + 1, rows)):
                    for x in range(max(column - radius, 0), min(column + radius + 1, columns)):
                        if (y != row or x != column) and not math.isnan(tau[y, x]):
                            near[count, 0], near[count, 1] = y - row, x - column
                            near[count, 2], near[count, 3] = tau[y, x], variance[y, x]
                            count += 1
                if count >= _ENOUGH_NEIGHBOURS:
                    break
            if count >= _ENOUGH_NEIGHBOURS / 2:
                plane[row, column], doubt[row, column] = _fit(near[:count], tau[row, column], reach)
    return plane, doubt


@kernel
def _fit(near: Floats, own: float, reach: float) -> tuple[float, float]:
    """A robust weighted plane through rows of (down, across, delay, variance), at the origin."""
    level, down, across, doubt = own, 0.0, 0.0, math.nan
    if math.isnan(own):
        # Start on the surface that the nearest neighbours support most.
        best = 0.0
        for candidate in near[:, 2]:
            support = 0.0
            for y, x, delay, _ in near:
                support += (abs(delay - candidate) < reach / 2) / (y * y + x * x)
            if support > best:
                best, level = support, candidate
    for _ in range(3):
        w = wy = wx = wd = wyy = wxx = wyd = wxd = wxy = noise = 0.0
        for y, x, delay, variance in near:
            miss = (delay - level - down * y - across * x) / reach
            weight = max(1 - miss * miss, 0.0) ** 2 / (variance + 1e-3 * reach**2)
            weight /= math.sqrt(y * y + x * x)
            w, wy, wx, wd = w + weight, wy + weight * y, wx + weight * x, wd + weight * delay
            wyy, wxx, wxy = wyy + weight * y * y, wxx + weight * x * x, wxy + weight * x * y
            wyd, wxd = wyd + weight * y * delay, wxd + weight * x * delay
            noise += weight * weight * variance
        if w == 0:
            return math.nan, math.nan
        # The ridge keeps the plane level where the neighbours lie along one line.
        yy, xx = wyy - wy * wy / w + 0.2 * w, wxx - wx * wx / w + 0.2 * w
        xy, yd, xd = wxy - wx * wy / w, wyd - wy * wd / w, wxd - wx * wd / w
        determinant = yy * xx - xy * xy
        down, across = (yd * xx - xd * xy) / determinant, (xd * yy - yd * xy) / determinant
        level, doubt = (wd - down * wy - across * wx) / w, noise / (w * w)
    return level, doubt
