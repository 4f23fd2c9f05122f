"""Global maximum-likelihood delays from plain arrays."""

import math

import numpy as np
from numpy.typing import ArrayLike

from spadpipe.arrays import Floats, Integers
from spadpipe.errors import SpadpipeError
from spadpipe.estimators.pixel.ml import MaximumLikelihood
from spadpipe.estimators.search.delays import search_histograms
from spadpipe.scene.background import Background
from spadpipe.scene.pulses import Pulse
from spadpipe.sensor.exposures import Exposures
from spadpipe.sensor.likelihood import templates
from spadpipe.sensor.pixels import Pixels
from spadpipe.sensor.receiver import Receiver


def estimate_delay(
    times: ArrayLike,
    counts: ArrayLike,
    *,
    pulse: Pulse,
    signal: float,
    background: float,
    window: tuple[float, float],
) -> Floats:
    """The delay of each pixel that maximises Σ log(signal·s(tj − delay) + background).

    The whole window is searched, on the calling thread.

    Parameters
    ----------
    times : array_like
        All stamps, pixel after pixel.
    counts : array_like
        How many stamps each pixel has.
    pulse : GaussianPulse, AsymmetricPulse or MeasuredPulse
        The pulse s.
    signal : float
        The mean signal photons of a pixel.
    background : float
        A pixel's background photons per time unit.
    window : tuple of float
        The (start, stop) of the recorded times.

    Returns
    -------
    ndarray
        One delay for each count. A pixel without stamps gets the middle of the window.

    Examples
    --------
    >>> from spadpipe import GaussianPulse
    >>> estimate_delay([31.0, 80.0, 29.0, 30.0], [4, 0], pulse=GaussianPulse(sigma=1.0),
    ...                signal=3, background=0.01, window=(0, 100)).round(3)
    array([30., 50.])
    """
    pixel, receiver = _one_pixel(pulse, signal, background, window)
    times, counts = _checked_stamps(times, counts)
    estimate = MaximumLikelihood(template="laser").prepare(pixel, receiver)
    delays = estimate(Exposures(slice(0, 1), slice(0, len(counts)), times, counts[None, :]))[0]
    return np.where(np.isnan(delays), receiver.middle, delays).clip(*window)


def estimate_delay_from_histograms(
    histograms: ArrayLike, *, pulse: Pulse, signal: float, background: float
) -> Floats:
    """`estimate_delay` for histograms.

    Parameters
    ----------
    histograms : array_like
        Counts whose last axis is time: bin k holds the stamps of time k.
    pulse : GaussianPulse, AsymmetricPulse or MeasuredPulse
        The pulse s.
    signal : float
        The mean signal photons of a pixel.
    background : float
        A pixel's background photons in each bin.

    Returns
    -------
    ndarray
        The delays in bins, shaped like the other axes.

    Examples
    --------
    >>> from spadpipe import GaussianPulse
    >>> estimate_delay_from_histograms([[0, 0, 1, 5, 1, 0, 0]], pulse=GaussianPulse(0.6),
    ...                                signal=7, background=0.01).round(3)
    array([3.])
    """
    histograms = np.asarray(histograms, dtype=np.float32)
    if histograms.ndim == 0 or histograms.shape[-1] < 2:
        raise SpadpipeError(f"histograms has shape {histograms.shape}; its last axis must be time.")
    bins = histograms.shape[-1]
    pixel, receiver = _one_pixel(pulse, signal, background, (0, bins - 1))
    rows = np.require(histograms.reshape(-1, bins), requirements="C")
    delays = search_histograms(templates(pixel, receiver), rows)
    if np.isinf(delays).any():
        raise SpadpipeError("histograms holds negative, NaN or infinite counts. Set them to zero.")
    return np.nan_to_num(delays, nan=receiver.middle).reshape(histograms.shape[:-1])


def _one_pixel(
    pulse: Pulse, signal: float, background: float, window: tuple[float, float]
) -> tuple[Pixels, Receiver]:
    if not 0 < signal < math.inf:
        raise SpadpipeError(f"signal must be a number of photons above zero, not {signal}.")
    if not 0 <= background < math.inf:
        raise SpadpipeError(f"background must be zero or more, not {background}.")
    if not 0 < window[1] - window[0] < math.inf:
        raise SpadpipeError(f"window must be (start, stop) with the start first, not {window}.")
    receiver = Receiver(pulse=pulse, window=window, floor=Background(uniform=background))
    return Pixels.flat(0, signal=signal), receiver


def _checked_stamps(times: ArrayLike, counts: ArrayLike) -> tuple[Floats, Integers]:
    times, given = np.asarray(times, dtype=np.float64), np.asarray(counts)
    if times.ndim != 1 or given.ndim != 1:
        raise SpadpipeError(f"times and counts must be 1D, not {times.shape} and {given.shape}.")
    whole = given.dtype.kind in "iu" or (np.isfinite(given) & (given == np.floor(given))).all()
    if not whole or (given < 0).any():
        raise SpadpipeError("counts must be whole numbers, zero or more.")
    if given.sum() != len(times):
        raise SpadpipeError(f"counts adds up to {given.sum()}, but times has {len(times)} stamps.")
    if not np.isfinite(times.sum()):
        raise SpadpipeError("times holds NaN or infinite stamps. Leave them out of both arrays.")
    return np.ascontiguousarray(times), given.astype(np.int64)
