"""The paper's closed forms. Lengths are shares of the scene's width."""

import math

import numpy as np

from spadpipe.arrays import Floats
from spadpipe.scene.cells import overlaps
from spadpipe.sensor.pixel_grid import PixelGrid


def slope_squared(tau: Floats, grid: PixelGrid | None = None) -> float:
    """c²: in 2D ∫‖∇τ‖²; in 1D the mean square of each pixel's mean slope, or each cell's.

    Slopes are central differences; those that touch a hole are left out. If all do, it is NaN.

    Parameters
    ----------
    tau : ndarray
        The delays on a 1D or (y, x) grid of unit width. NaN is a hole.
    grid : PixelGrid, optional
        The pixels of a 1D scene. Default: one for each cell.

    Returns
    -------
    float
        c², in time units² per scene width².

    Examples
    --------
    >>> slope_squared(np.array([0.0, 1, 2, 3]))
    16.0
    """
    tau = np.atleast_2d(np.asarray(tau, dtype=float))
    width = tau.shape[1]
    slopes = [np.gradient(tau, 1 / width, axis=axis) for axis in (0, 1) if tau.shape[axis] > 1]
    squares = 0 * tau
    for slope in slopes:
        squares += slope * slope
    known = np.isfinite(squares)
    if not known.any():
        return math.nan
    if len(tau) > 1 or grid is None or width == 1:
        return float(squares[known].mean())
    shares = overlaps(grid.column_edges, width)
    lengths, rises = shares @ known[0], shares @ np.where(known, slopes[0], 0)[0]
    return float((rises[lengths > 0] ** 2 / lengths[lengths > 0]).sum() / lengths.sum())


def bias_by_formula(*, slope_squared: float, n: float, noise: float = 0.0) -> float:
    """The paper's bias, c² / (12N²) + σe².

    Parameters
    ----------
    slope_squared : float
        c², in time units² per scene width². With roughness it must be that of the clean scene.
    n : float
        N, the pixels across the width.
    noise : float, optional
        σe, the standard deviation of the scene's roughness.

    Returns
    -------
    float
        The bias, in time units².

    Examples
    --------
    >>> bias_by_formula(slope_squared=48, n=2, noise=0.5)
    1.25
    """
    return slope_squared / (12 * n**2) + noise**2


def bias_by_integration(tau: Floats, n: int) -> float:
    """The exact bias, ∫(τ − its mean over the pixel)².

    Parameters
    ----------
    tau : ndarray
        The delays on a 1D or (y, x) grid of unit width. NaN is a hole.
    n : int
        N, the pixels across the width.

    Returns
    -------
    float
        The bias, in time units².

    Examples
    --------
    >>> bias_by_integration(np.array([0.0, 2, 5, 5]), 2)
    0.5
    """
    tau = np.atleast_2d(tau)
    grid = PixelGrid.over(tau.shape, n)
    area = grid.totals(1.0 * np.isfinite(tau))
    return float(np.nansum(area * grid.variances(tau)) / area.sum())


def pixel_sigma(n: float, *, blur: float = 0.0) -> float:
    """σx = √(1 / (12N²) + blur²): the Gaussian that best stands in for a pixel (Lemma 1).

    Parameters
    ----------
    n : float
        N, the pixels across the width.
    blur : float, optional
        The standard deviation of the optics' blur, as a share of the width.

    Returns
    -------
    float
        σx, as a share of the width.

    Examples
    --------
    >>> round(pixel_sigma(1), 4)
    0.2887
    """
    return math.hypot(1 / (math.sqrt(12) * n), blur)


def effective_sigma(*, slope_squared: float, n: float, sigma_t: float, blur: float = 0.0) -> float:
    """The effective pulse's width, σn = √(c²σx² + σt²), from the paper's Theorem 3.

    Parameters
    ----------
    slope_squared : float
        c², in time units² per scene width².
    n : float
        N, the pixels across the width.
    sigma_t : float
        The pulse's standard deviation, in time units.
    blur : float, optional
        The standard deviation of the optics' blur, as a share of the width.

    Returns
    -------
    float
        σn, in time units.

    Examples
    --------
    >>> round(effective_sigma(slope_squared=108, n=1, sigma_t=4), 6)
    5.0
    """
    return math.sqrt(slope_squared * pixel_sigma(n, blur=blur) ** 2 + sigma_t**2)


def variance_by_formula(
    *, slope_squared: float, n: float, pixels: float, flux: float, sigma_t: float, blur: float = 0.0
) -> float:
    """The paper's variance, (P / α0)·(c²σx² + σt²).

    Parameters
    ----------
    slope_squared : float
        c², in time units² per scene width².
    n : float
        N, the pixels across the width.
    pixels : float
        P, the number of pixels: N in 1D and N² in 2D.
    flux : float
        α0, the signal photons over the whole scene.
    sigma_t : float
        The pulse's standard deviation, in time units.
    blur : float, optional
        The standard deviation of the optics' blur, as a share of the width.

    Returns
    -------
    float
        The variance, in time units².

    Examples
    --------
    >>> variance_by_formula(slope_squared=0, n=8, pixels=8, flux=1e3, sigma_t=0.5)
    0.002
    """
    width = effective_sigma(slope_squared=slope_squared, n=n, sigma_t=sigma_t, blur=blur)
    return pixels / flux * width**2


def optimal_resolution(
    *, slope_squared: float, flux: float, sigma_t: float, aspect: float | None = None
) -> float:
    """The N that minimises c² / (12N²) + Pσt² / α0.

    In 1D (no `aspect`) it is ∛(c²α0 / 6σt²). In 2D, with P = aspect·N² for aspect = height /
    width, it is ∜(c²α0 / (12·aspect·σt²)).

    Parameters
    ----------
    slope_squared : float
        c², in time units² per scene width².
    flux : float
        α0, the signal photons over the whole scene.
    sigma_t : float
        The pulse's standard deviation, in time units.
    aspect : float, optional
        A 2D scene's height over its width.

    Returns
    -------
    float
        N, not rounded.

    Examples
    --------
    >>> round(optimal_resolution(slope_squared=1233.7, flux=1e6, sigma_t=2, aspect=1), 1)
    71.2
    """
    ratio = slope_squared * flux / sigma_t**2 if sigma_t else math.inf
    return (ratio / 6) ** (1 / 3) if aspect is None else (ratio / (12 * aspect)) ** (1 / 4)


def optimal_resolution_of(tau: Floats, *, flux: float, sigma_t: float) -> float:
    """`optimal_resolution` for a delay map, 1D or 2D, that may have holes."""
    height, width = np.atleast_2d(tau).shape
    # Holes hold no pixels, so the same flux goes further.
    return optimal_resolution(
        slope_squared=slope_squared(tau),
        flux=flux / float(np.isfinite(tau).mean()),
        sigma_t=sigma_t,
        aspect=height / width if height > 1 else None,
    )
