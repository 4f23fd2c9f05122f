"""Laser pulse shapes.

Every pulse has unit area and zero mean, so a delay is always the arrival time of the pulse's
centroid. That is what keeps both the mean and the ML estimator free of an offset.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from spadpipe.arrays import Floats
from spadpipe.errors import SpadpipeError

# Beyond these a Gaussian and an exponential are under 1e-12 of their peak.
GAUSSIAN_REACH = 8.0
_TAIL_REACH = 28.0
_SAMPLES_PER_FEATURE = 128
_MAX_SAMPLES = 2**17


def gaussian_density(lag: ArrayLike, sigma: float | Floats) -> Floats:
    return np.exp(-0.5 * (np.asarray(lag) / sigma) ** 2) / (sigma * math.sqrt(2 * math.pi))


class Pulse(ABC):
    """A pulse shape s(lag), where the lag is the time after the delay."""

    @abstractmethod
    def density(self, lag: ArrayLike) -> Floats:
        """s(lag)."""

    @abstractmethod
    def cumulative(self, lag: ArrayLike) -> Floats:
        """The share of the pulse that has arrived by `lag`."""

    @property
    @abstractmethod
    def support(self) -> tuple[float, float]:
        """The lags outside which the pulse is nothing."""

    @property
    @abstractmethod
    def width(self) -> float:
        """The standard deviation, σt."""

    @property
    @abstractmethod
    def feature(self) -> float:
        """The σ of a Gaussian as steep as the pulse's steepest edge. It sets every grid step."""

    def table(self) -> tuple[Floats, Floats]:
        """Evenly spaced lags, close enough to stand for the pulse, and its density at each."""
        start, stop = self.support
        step = max(self.feature / _SAMPLES_PER_FEATURE, (stop - start) / _MAX_SAMPLES)
        lags = step * np.arange(math.floor(start / step), math.ceil(stop / step) + 1, dtype=float)
        return lags, self.density(lags)

    def with_jitter(self, jitter: float) -> "Pulse":
        """The pulse as seen through Gaussian timing jitter of that standard deviation."""
        if jitter == 0:
            return self
        from scipy.signal import fftconvolve

        lags, values = self.table()
        step = lags[1] - lags[0]
        reach = math.ceil(GAUSSIAN_REACH * jitter / step)
        blurred = fftconvolve(values, gaussian_density(step * np.arange(-reach, reach + 1), jitter))
        # The transform's rounding noise would pass for structure in the tails.
        blurred[blurred < 1e-13 * blurred.max()] = 0
        return MeasuredPulse(step * np.arange(len(blurred)), blurred)


def _require_positive(**values: float) -> None:
    for name, value in values.items():
        if not 0 < value < math.inf:
            raise SpadpipeError(f"A pulse's {name} must be a number above zero, not {value}.")


@dataclass(frozen=True)
class GaussianPulse(Pulse):
    """s(u) = exp(−u²/2σ²) / (σ√2π).

    Parameters
    ----------
    sigma : float
        The standard deviation, in time units.

    Examples
    --------
    >>> GaussianPulse(sigma=0.5).with_jitter(1.2).width
    1.3
    """

    sigma: float

    def __post_init__(self) -> None:
        _require_positive(sigma=self.sigma)

    def density(self, lag: ArrayLike) -> Floats:
        return gaussian_density(lag, self.sigma)

    def cumulative(self, lag: ArrayLike) -> Floats:
        return special.ndtr(np.asarray(lag) / self.sigma)

    @property
    def support(self) -> tuple[float, float]:
        return -GAUSSIAN_REACH * self.sigma, GAUSSIAN_REACH * self.sigma

    @property
    def width(self) -> float:
        return self.sigma

    @property
    def feature(self) -> float:
        return self.sigma

    def with_jitter(self, jitter: float) -> Pulse:
        return GaussianPulse(math.hypot(self.sigma, jitter))


@dataclass(frozen=True)
class AsymmetricPulse(Pulse):
    """An exponentially modified Gaussian: a rise of width `sigma`, then a decay of mean `tail`.

    The Gaussian's centre lies `tail` before the delay, which is the centroid.

    Parameters
    ----------
    sigma : float
        The Gaussian's standard deviation, in time units.
    tail : float
        The mean of the exponential decay, in time units.

    Examples
    --------
    >>> AsymmetricPulse(sigma=3, tail=4).width
    5.0
    """

    sigma: float
    tail: float

    def __post_init__(self) -> None:
        _require_positive(sigma=self.sigma, tail=self.tail)

    def density(self, lag: ArrayLike) -> Floats:
        standard, ratio = (np.asarray(lag) + self.tail) / self.sigma, self.sigma / self.tail
        exponent = ratio * (ratio / 2 - standard) + special.log_ndtr(standard - ratio)
        return np.exp(exponent) / self.tail

    def cumulative(self, lag: ArrayLike) -> Floats:
        rise = special.ndtr((np.asarray(lag) + self.tail) / self.sigma)
        return np.maximum(rise - self.tail * self.density(lag), 0)

    @property
    def support(self) -> tuple[float, float]:
        reach = GAUSSIAN_REACH * self.sigma
        return -self.tail - reach, reach + _TAIL_REACH * self.tail

    @property
    def width(self) -> float:
        return math.hypot(self.sigma, self.tail)

    @property
    def feature(self) -> float:
        return self.sigma

    def with_jitter(self, jitter: float) -> Pulse:
        return AsymmetricPulse(math.hypot(self.sigma, jitter), self.tail)


class MeasuredPulse(Pulse):
    """A pulse given as heights at increasing times, on any scale and with any origin.

    Between samples it follows a monotone cubic, which stays above zero. It falls to zero within
    one sample of each end.

    Parameters
    ----------
    times : array_like
        Three or more increasing times.
    values : array_like
        The pulse's height at each, zero or more.

    Examples
    --------
    >>> round(float(MeasuredPulse([10, 11, 12], [1, 4, 1]).cumulative(0)), 3)
    0.5
    """

    def __init__(self, times: ArrayLike, values: ArrayLike) -> None:
        from scipy.interpolate import PchipInterpolator

        times, values = _checked_table(times, values)
        times = np.concatenate([[2 * times[0] - times[1]], times, [2 * times[-1] - times[-2]]])
        times, values = times - times[values.argmax()], np.pad(values / values.max(), 1)
        shape = PchipInterpolator(times, values)
        # Three Gauss points in each interval integrate a cubic times u² exactly.
        nodes, weights = np.polynomial.legendre.leggauss(3)
        halves = np.diff(times)[:, None] / 2
        points = times[:-1, None] + halves * (1 + nodes)
        masses = shape(points) * halves * weights
        centroid = np.average(points, weights=masses)
        self._width = math.sqrt(np.average((points - centroid) ** 2, weights=masses))
        self._lags, self._values = times - centroid, values / masses.sum()
        self._shape = PchipInterpolator(self._lags, self._values)
        self._integral = self._shape.antiderivative()

    def density(self, lag: ArrayLike) -> Floats:
        return np.maximum(self._shape(np.clip(lag, *self.support)), 0)

    def cumulative(self, lag: ArrayLike) -> Floats:
        return self._integral(np.clip(lag, *self.support))

    @property
    def support(self) -> tuple[float, float]:
        return float(self._lags[0]), float(self._lags[-1])

    @property
    def width(self) -> float:
        return self._width

    @cached_property
    def feature(self) -> float:
        steepest = np.abs(np.diff(self._values) / np.diff(self._lags)).max()
        return min(self._width, float(self._values.max() / steepest) * math.exp(-0.5))


def _checked_table(times: ArrayLike, values: ArrayLike) -> tuple[Floats, Floats]:
    times, values = np.asarray(times, dtype=float), np.asarray(values, dtype=float)
    if times.ndim != 1 or times.shape != values.shape or len(times) < 3:
        raise SpadpipeError("A pulse table needs three or more times, with one value for each.")
    if not (np.isfinite(times).all() and np.isfinite(values).all()):
        raise SpadpipeError("The pulse table has NaN or infinite entries. Remove those rows.")
    if (np.diff(times) <= 0).any():
        raise SpadpipeError("The times of the pulse table do not increase. Sort its rows.")
    if values.min() < 0 or values.max() <= 0:
        raise SpadpipeError(
            f"The pulse table runs from {values.min():g} to {values.max():g}. It needs a peak "
            "above zero and nothing below: clip negative values to zero."
        )
    return times, values
