"""A closed-form approximation of every pixel's error, for a Gaussian pulse.

It says which pixels are alike and which matter most, and how to carry the full prediction from a
group's typical pixel to the others. Only ratios between similar pixels are ever used.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import erfc

from spadpipe.arrays import Floats
from spadpipe.runs import Runs
from spadpipe.sensor.pixels import Pixels
from spadpipe.sensor.receiver import Receiver
from spadpipe.theory.ml.grouping import PixelGroup

_LOG_CONTRASTS = np.linspace(-25.0, 35.0, 241)
_HOPELESS_EXPONENT = 30.0


def _hellinger_shares() -> Floats:
    """∫(√(b + a·s) − √b)² dt / a for a Gaussian s, at each log of the peak a·s / b."""
    bell = np.exp(-0.5 * np.linspace(-9, 9, 73) ** 2)
    ratios = np.exp(_LOG_CONTRASTS)[:, None] * bell
    return (ratios / (np.sqrt(1 + ratios) + 1) ** 2) @ bell / bell.sum()


class Approximation(NamedTuple):
    """Each ratio is that of a group's members to its typical pixel."""

    features: Floats
    importance: Floats
    variance: Floats
    """Proportional to the local error's variance."""
    log_risk: Floats
    """The log of the odds that a noise peak wins, up to a constant."""
    seen: Floats
    """Signal photons that arrive inside the window."""
    armed: Floats
    """The chance that the background has left the detector ready for them."""

    def variance_ratio(self, group: PixelGroup) -> Floats:
        return (self.variance[group.members] / self.variance[group.typical]).clip(0.25, 4.0)

    def log_risk_ratio(self, group: PixelGroup) -> Floats:
        return (self.log_risk[group.members] - self.log_risk[group.typical]).clip(-50.0, 5.0)

    def seen_ratio(self, group: PixelGroup) -> Floats:
        return (self.seen[group.members] + 1e-12) / (self.seen[group.typical] + 1e-12)


def _shares_lost(pixels: Pixels, receiver: Receiver) -> tuple[Floats, Floats]:
    """The shares of each pixel's signal that arrive before and after the window."""
    delays, pulse, (start, stop) = pixels.delays, receiver.pulse, receiver.window
    early, late = delays.times + pulse.support[0] < start, delays.times + pulse.support[1] > stop
    if not (early.any() or late.any()):
        return np.zeros(len(pixels)), np.zeros(len(pixels))
    before, after = np.zeros((2, len(delays.times)))
    before[early] = pulse.cumulative(start - delays.times[early])
    after[late] = 1 - pulse.cumulative(stop - delays.times[late])
    return delays.mean(before).clip(0, 1), delays.mean(after).clip(0, 1)


def chance_of_no_photon(pixels: Pixels, receiver: Receiver) -> Floats:
    """This one is exact."""
    if pixels.pool:
        counts = pixels.pool.counts()
        return counts.sum(counts.weights * (counts.times == 0))
    light = pixels.arriving or pixels
    before, after = _shares_lost(light, receiver)
    noise = light.floor_scale * receiver.floor.photons(*receiver.window)
    return np.exp(-light.signal * (1 - before - after).clip(0) - noise)


def _filled_width(pixels: Pixels, pulse_width: float) -> Floats:
    """The effective pulse's width with its gaps closed: a step counts as two pulses."""
    delays = pixels.delays
    gaps = np.minimum(np.diff(delays.times, prepend=0.0), 6 * pulse_width)
    gaps[delays.offsets[:-1]] = 0.0
    return np.sqrt(pulse_width**2 + np.minimum(delays.sum(gaps) ** 2 / 12, pixels.spread))


def _mistaken_returns(pixels: Pixels, light: Pixels, pulse_width: float) -> tuple[Floats, Floats]:
    """Roughly E[e] and E[e²] from locking on to a return away from the pixel's centre.

    Returns are gathered into clumps. One of m photons beats the largest, of M, about as often as a
    Gaussian of variance ½ exceeds √M − √m.
    """
    delays = light.delays
    lags = delays.times - delays.per_entry(pixels.centre)
    photons = delays.weights * delays.per_entry(light.signal / delays.sum(delays.weights))
    starts = np.diff(delays.times, prepend=-np.inf) > 2 * pulse_width
    starts[delays.offsets[:-1]] = True
    first = np.flatnonzero(starts)
    mass, moment = (np.add.reduceat(values, first) for values in (photons + 1e-12, photons * lags))
    clumps = Runs(np.searchsorted(first, delays.offsets), moment / mass, mass)
    largest = clumps.per_entry(np.maximum.reduceat(mass, clumps.offsets[:-1]))
    odds = erfc(np.sqrt(largest) - np.sqrt(mass)) * -np.expm1(-mass)
    chances = clumps._replace(weights=odds + 1e-300)
    return chances.mean(clumps.times), chances.mean(clumps.times**2)


def _armed_at_signal(pixels: Pixels, receiver: Receiver) -> Floats:
    detector, (start, stop) = receiver.detector, receiver.window
    centre, per_period = pixels.centre.clip(start, stop), pixels.floor_scale / detector.periods
    if math.isinf(detector.dead_for):
        return np.exp(-per_period * receiver.floor.photons(start, centre))
    return 1 / (1 + per_period * receiver.floor.rate(centre) * detector.dead_for)


def approximate(assumed: Pixels, receiver: Receiver) -> Approximation:
    pixels = assumed.arriving or assumed
    (start, stop), delays, centre = receiver.window, pixels.delays, pixels.centre
    tdc_bin = receiver.detector.bin_width
    pulse_width = receiver.detector.widened(receiver.pulse.width)
    width, filled = pixels.effective_width(pulse_width), _filled_width(pixels, pulse_width)
    before, after = _shares_lost(pixels, receiver)
    seen = pixels.signal * (1 - before - after).clip(0)
    signal, background = np.maximum(seen, 1e-6), pixels.floor_scale * receiver.floor.rate(centre)
    log_contrast = np.log(signal / (math.sqrt(2 * math.pi) * filled * background + 1e-13 * signal))
    armed = _armed_at_signal(pixels, receiver)
    signal = np.maximum(signal * armed, 1e-6)
    exponent = signal * np.interp(log_contrast, _LOG_CONTRASTS, _hellinger_shares())
    # The Cramér-Rao bound of a Gaussian pulse in its two limits, and never above the pulse's width.
    variance = filled**2 / np.hypot(signal / (1 + math.sqrt(8) * np.exp(-log_contrast)), 1.3)
    noise = pixels.floor_scale * receiver.floor.photons(start, stop)
    noise_peaks = 1 / (10 * filled / (stop - start) + 1 / np.maximum(noise, 1e-100))
    log_risk = np.log(noise_peaks) - exponent

    lags = (delays.times - delays.per_entry(centre)) / delays.per_entry(width)
    features = [
        np.log(signal) / 0.3,
        np.minimum(log_contrast, 8.0) / 0.6,
        np.maximum(log_risk, -_HOPELESS_EXPONENT) / 1.5,
        np.log(width) / 0.12,
        np.log(filled) / 0.12,
        np.arcsinh(delays.mean(lags * lags * lags)) / 0.3,
        np.log(before + 1e-3) / 0.7,
        np.log(after + 1e-3) / 0.7,
    ]
    if tdc_bin:
        sharp = _filled_width(pixels, receiver.pulse.feature)
        ripple = np.minimum(30 * np.exp(-2 * (math.pi * sharp / tdc_bin) ** 2), 1.0)
        features.append(12 * ripple * ((centre - start) / tdc_bin % 1 - 0.5))
    if receiver.floor.varies or math.isinf(receiver.detector.dead_for):
        # The signal's place among unequal noise peaks matters only while there are outliers.
        features.append(8 * (log_risk > -15) * (centre - start) / (stop - start))
    risk = np.exp(np.minimum(log_risk, 0.0))
    error = width**2 / np.maximum(signal, 1) + variance + risk * (stop - start) ** 2 / 12
    if assumed.arriving:
        pull, square = _mistaken_returns(assumed, pixels, pulse_width)
        unit = variance + risk * (stop - start) ** 2 / 12
        features += [np.arcsinh(pull / np.sqrt(unit)) / 0.2, np.log1p(square / unit) / 0.1]
        error = error + square
    return Approximation(
        np.array(features), error + 0.2 * error.mean(), variance, log_risk, seen, armed
    )
