"""Smoothing a delay map: planes fitted to its surfaces, and its edges straightened."""

import math

import numpy as np

from spadpipe.arrays import Floats
from spadpipe.jit import kernel

_RADII = (1.6, 2.4, 3.7, 5.8)
# The planes are judged over a patch of this width, which counts as so many pixels.
_PATCH, _PATCH_PIXELS = 1.5, 20.0
_CHANCE_ROUGHNESS = 0.05
# A pixel that misses its plane by more than this many variances is believed.
_SURPRISE = 5.3
_STRAIGHTENING_ROUNDS = 16


def smoothed(own: Floats, precision: Floats, start: Floats, reach: float) -> Floats:
    """Each pixel's delay from its own and its neighbours', which have these inverse variances.

    Planes of growing radius leave out the pixel itself, so its own delay tells how well each fits.
    A neighbour counts if its `start` lies within about `reach` of the last plane.
    """
    from scipy.ndimage import gaussian_filter

    def around(values: Floats) -> Floats:
        return gaussian_filter(values, _PATCH, mode="constant")

    planes = np.stack([start, 0 * start, 0 * start])
    estimates, risks = [], []
    noise = 1 / np.maximum(precision, 1e-12)
    typical = np.median(noise)
    for radius in _RADII:
        level, variance = _planes(own, precision, start, planes, radius, reach)
        misses = (own - level) ** 2
        weights = 1 / (noise + variance + typical)
        # What the plane misses beyond all noise is the surface's own roughness.
        excess = weights * (misses - noise - variance)
        roughness = np.maximum(
            around(excess) / (around(weights) + 1e-300) - _CHANCE_ROUGHNESS * typical, 0
        )
        roughness = np.maximum(roughness, misses / _SURPRISE - noise - variance)
        doubt = variance + roughness
        estimate = level + (own - level) * doubt / (doubt + noise)
        estimates.append(estimate)
        planes[0] = estimate
        risks.append(np.minimum(misses, 50 * noise) * precision)
    totals = np.array([around(risk) for risk in risks]) * _PATCH_PIXELS
    weights = np.exp(totals.min(axis=0) - totals)
    return np.asarray((weights * estimates).sum(axis=0) / weights.sum(axis=0))


@kernel
def _planes(
    own: Floats, precision: Floats, start: Floats, planes: Floats, radius: float, reach: float
) -> tuple[Floats, Floats]:
    """Each pixel's level on the plane through its neighbours, and its variance.

    `planes` holds the last level and the two slopes, and gets the new slopes.
    """
    rows, columns = own.shape
    level, variance, side = np.empty(own.shape), np.empty(own.shape), int(radius)
    for row in range(rows):
        for column in range(columns):
            base, down, across = planes[:, row, column]
            w = wy = wx = wd = wyy = wxx = wyd = wxd = wxy = noise = 0.0
            for y in range(max(-side, -row), min(side + 1, rows - row)):
                for x in range(max(-side, -column), min(side + 1, columns - column)):
                    near = 1 - (y * y + x * x) / radius**2
                    gap = (start[row + y, column + x] - base - down * y - across * x) / reach
                    if near > 0 and gap * gap < 1 and (y != 0 or x != 0):
                        share = near * (1 - gap * gap) ** 2
                        weight, delay = (
                            share * precision[row + y, column + x],
                            own[row + y, column + x] - base,
                        )
                        w, wy, wx, wd = (
                            w + weight,
                            wy + weight * y,
                            wx + weight * x,
                            wd + weight * delay,
                        )
                        wyy, wxx, wxy = (
                            wyy + weight * y * y,
                            wxx + weight * x * x,
                            wxy + weight * x * y,
                        )
                        wyd, wxd, noise = (
                            wyd + weight * y * delay,
                            wxd + weight * x * delay,
                            noise + weight * share,
                        )
            # Without neighbours the plane stays where it was, with the doubt of `reach`.
            prior = 1 / reach**2
            w, noise = w + prior, noise + prior
            ridge = 16 * prior
            yy, xx = wyy - wy * wy / w + ridge, wxx - wx * wx / w + ridge
            xy, yd, xd = wxy - wx * wy / w, wyd - wy * wd / w, wxd - wx * wd / w
            determinant = yy * xx - xy * xy
            down, across = (yd * xx - xd * xy) / determinant, (xd * yy - yd * xy) / determinant
            level[row, column] = base + (wd - down * wy - across * wx) / w
            lever = (wy * wy * xx - 2 * wy * wx * xy + wx * wx * yy) / determinant / w
            variance[row, column] = noise / (w * w) * (1 + lever)
            planes[1, row, column], planes[2, row, column] = down, across
    return level, variance


@kernel
def straightened(
    delays: Floats, variance: Floats, bend: float, slope: float, soft: float
) -> Floats:
    """Minimise Σ (z − delay)² / 2 variance + bend·Σ |second difference| + slope·Σ |difference|.

    The pixels that are in doubt, mostly those at edges, then follow the lines of the sure ones.
    Differences below `soft` count as squares.
    """
    (rows, columns), z = delays.shape, delays.copy()
    for _ in range(_STRAIGHTENING_ROUNDS):
        for row in range(rows):
            for column in range(columns):
                here = z[row, column]
                weights = 1 / variance[row, column]
                total = weights * delays[row, column]
                for line, at in ((z[row, ::1], column), (z[::1, column], row)):
                    for middle in range(max(at - 1, 0), min(at + 2, len(line))):
                        if middle != at:
                            weight = slope / math.sqrt((line[middle] - here) ** 2 + soft**2)
                            weights, total = weights + weight, total + weight * line[middle]
                        if 0 < middle < len(line) - 1:
                            second = line[middle - 1] - 2 * line[middle] + line[middle + 1]
                            weight, own = (
                                bend / math.sqrt(second**2 + soft**2),
                                -2 if middle == at else 1,
                            )
                            weights += weight * own * own
                            total += weight * own * (own * here - second)
                z[row, column] = total / weights
    return z
