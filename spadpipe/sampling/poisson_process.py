"""The Poisson process of one pixel: its density, and two ways to sample it."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from spadpipe.arrays import Floats
from spadpipe.errors import SpadpipeError


def joint_log_density(
    stamps: ArrayLike, *, rate: Callable[[Floats], Floats], photons: float
) -> float:
    """The paper's Theorem 1: log p(t1 < … < tM, M) = −Q + Σ log λ(tj).

    Parameters
    ----------
    stamps : array_like
        The times tj.
    rate : callable
        λ(t), in photons per time unit.
    photons : float
        Q, the integral of λ.

    Returns
    -------
    float
        The log of the density.

    Examples
    --------
    >>> joint_log_density([], rate=np.ones_like, photons=2.0)
    -2.0
    """
    with np.errstate(divide="ignore"):
        return float(np.log(rate(np.asarray(stamps, dtype=float))).sum() - photons)


def sample_gaussian(
    rng: np.random.Generator,
    *,
    delay: float,
    sigma: float,
    signal: float,
    background: float,
    window: tuple[float, float],
) -> Floats:
    """One exposure in two steps: a Poisson count of each kind, then that many times.

    Parameters
    ----------
    rng : numpy.random.Generator
        The source of randomness.
    delay : float
        The centre of the Gaussian pulse.
    sigma : float
        Its standard deviation.
    signal : float
        The mean signal photons of a pixel.
    background : float
        A pixel's background photons per time unit.
    window : tuple of float
        The (start, stop) of the recorded times.

    Returns
    -------
    ndarray
        The stamps inside the window, sorted.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> stamps = sample_gaussian(rng, delay=5, sigma=0.1, signal=1e3, background=0, window=(0, 9))
    >>> round(float(stamps.mean()), 1)
    5.0
    """
    start, stop = window
    pulse = rng.normal(delay, sigma, rng.poisson(signal))
    ambient = rng.uniform(start, stop, rng.poisson(background * (stop - start)))
    return np.sort(np.concatenate([pulse[(pulse >= start) & (pulse < stop)], ambient]))


def inverse_cdf(times: ArrayLike, rate: ArrayLike, shares: ArrayLike) -> Floats:
    """The times by which these shares of the photons have arrived.

    It interpolates: taking the nearest grid value would be biased by half a step.

    Parameters
    ----------
    times : array_like
        Increasing times.
    rate : array_like
        The photons per time unit at each of them.
    shares : array_like
        Shares of the photons, from 0 to 1.

    Returns
    -------
    ndarray
        One time for each share.

    Examples
    --------
    >>> inverse_cdf([0, 10], [3, 3], [0.25])
    array([2.5])
    """
    cumulative = _cumulative(times, rate)
    return np.interp(
        np.asarray(shares) * cumulative[-1], cumulative, np.asarray(times, dtype=float)
    )


def sample_rate(rng: np.random.Generator, times: ArrayLike, rate: ArrayLike) -> Floats:
    """One exposure of any tabulated rate, by the inverse of its cumulative distribution.

    Parameters
    ----------
    rng : numpy.random.Generator
        The source of randomness.
    times : array_like
        Increasing times.
    rate : array_like
        The photons per time unit at each of them.

    Returns
    -------
    ndarray
        The stamps, sorted.

    Examples
    --------
    >>> round(float(sample_rate(np.random.default_rng(0), [0, 10], [1e3, 1e3]).mean()))
    5
    """
    count = rng.poisson(_cumulative(times, rate)[-1])
    return inverse_cdf(times, rate, np.sort(rng.random(count)))


def _cumulative(times: ArrayLike, rate: ArrayLike) -> Floats:
    from scipy.integrate import cumulative_trapezoid

    if not (np.all(np.diff(times) > 0) and np.all(np.asarray(rate) >= 0)):
        raise SpadpipeError("A rate must be zero or more, at times that increase.")
    return cumulative_trapezoid(rate, times, initial=0)
