"""One pixel as the prediction sees it. All times count from the pixel's mean delay."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from spadpipe.arrays import Floats
from spadpipe.sensor.likelihood import LEAST_BACKGROUND

MOST_NODES = 4096


class Stamps(NamedTuple):
    """Where stamps fall, and the mean number of signal and of background stamps at each place."""

    times: Floats
    signal: Floats
    background: Floats


def finest_scale(density: Floats, step: float) -> float:
    """√(peak / largest curvature), which is σ for a Gaussian."""
    return step * math.sqrt(density.max() / np.abs(np.diff(density, 2)).max())


def valleys_filled(values: Floats) -> Floats:
    """The lowest curve that never rises and is nowhere below `values`."""
    return np.maximum.accumulate(values[::-1])[::-1]


def correlate(first: Floats, second: Floats) -> Floats:
    """Σ first[i]·second[i − shift] of two equally long tables, for every shift."""
    size = 2 * len(first) - 1
    padded = 1 << size.bit_length()
    spectra = np.fft.rfft([first, second[::-1]], padded)
    return np.fft.irfft(spectra[0] * spectra[1])[:size]


@dataclass(frozen=True, kw_only=True)
class TabulatedPixel:
    """The photons that a pixel gets, and the likelihood that is matched to them."""

    lags: Floats
    arrivals: Floats
    """The signal's density at the evenly spaced lags."""
    template: Floats
    """The density that the estimator assumes."""
    detail: float
    """The finest scale of either density."""
    signal: float
    assumed_signal: float
    """The signal that would have the estimator's ratio to the real background."""
    background: Callable[[Floats], Floats]
    """Background photons per unit time."""
    window: tuple[float, float]
    trials: float = math.inf
    """The largest possible count; infinite for Poisson arrivals."""
    dead_for: float = 0.0
    """How long a stamp blinds the detector, where that matters."""
    armed: Callable[[Floats], Floats] = np.ones_like
    """The chance that the detector is ready for a photon."""
    extra: Floats | None = None
    """What a stamp adds to L at the lags by ending a laser pulse, if a pulse gives one at most."""
    rearms: bool = False
    """Whether dead times often end within the pulse, so that its stamps are nearly Poisson."""
    tdc_bin: float = 0.0
    """The TDC's bin where it is too coarse to pass for jitter."""
    pool: Stamps | None = None
    """A capture's photons, which take the place of `arrivals` and `floor` as the source."""

    @cached_property
    def step(self) -> float:
        return float(self.lags[1] - self.lags[0])

    @cached_property
    def _least_background(self) -> float:
        return float(LEAST_BACKGROUND * self.assumed_signal * self.template.max())

    def extent(self, density: Floats, tail: float) -> tuple[float, float]:
        """The lags between which all of a density lies but `tail` on either side."""
        shares = density.cumsum()
        first, last = shares.searchsorted([tail * shares[-1], (1 - tail) * shares[-1]])
        return float(self.lags[first]), float(self.lags[last])

    def contrast(self, times: Floats) -> Floats:
        """a / b(t), as the estimator holds it."""
        return self.assumed_signal / np.maximum(self.background(times), self._least_background)

    def support(self, delay: float) -> tuple[float, float]:
        """The lags within which a stamp adds to the log-likelihood of a delay."""
        scores = np.log1p(self.template * self.contrast(np.array([delay])))
        inside = np.flatnonzero(scores > 1e-4 * scores.max())
        return float(self.lags[inside[0]]), float(self.lags[inside[-1]])

    def scorer(self, times: Floats) -> Callable[[Floats], Floats]:
        """g(t, θ), what stamps at these times add to L, as a function with a row for each θ."""
        contrast = self.contrast(times)

        def scores(delays: Floats) -> Floats:
            lags = times - delays[:, None]
            rows = np.log1p(np.interp(lags, self.lags, self.template, 0.0, 0.0) * contrast)
            return rows if self.extra is None else rows + np.interp(lags, self.lags, self.extra)

        return scores

    def nodes(self, start: float, stop: float, *, spacing: float) -> tuple[Floats, Floats]:
        """Times at most `spacing` apart or in the TDC's bins, and how long it is armed at each."""
        opens, closes = self.window
        start, stop = np.clip([start, stop], opens, closes)
        if self.tdc_bin:
            width = self.tdc_bin
            first, last = (start - opens) // width, math.ceil((stop - opens) / width - 1e-9)
            edges = opens + width * np.arange(first, max(last, first + 1) + 1)
        else:
            count = min(max(math.ceil((stop - start) / spacing), 1), MOST_NODES)
            width = (stop - start) / count
            edges = start + width * np.arange(count + 1)
        armed = self.armed(edges)
        mean = np.maximum(armed[:-1], armed[1:]) * exprel(-np.abs(np.diff(np.log(armed))))
        return edges[:-1] + width / 2, width * mean

    def stamps(self, times: Floats, exposure: Floats) -> Stamps:
        """The stamps at those nodes."""
        signal = exposure * self.signal * np.interp(times, self.lags, self.arrivals, 0.0, 0.0)
        return Stamps(times, signal, exposure * self.background(times))

    def drift(self, times: Floats, exposure: Floats) -> Callable[[Floats], Floats]:
        """The part of L that is taken as certain, for each θ.

        L charges a delay for the signal that an armed detector would have seen there. What the
        stamps' `extra` does not make of that charge on average is left to this term.
        """
        if not self.dead_for:
            return np.zeros_like
        _, signal, background = self.stamps(times, exposure)
        width = times[1] - times[0] if len(times) > 1 else np.ptp(self.window)
        shares = self.step * (self.template.cumsum() - self.template / 2)
        # L charges for the part of the pulse that the window cuts off, too.
        ends = np.array([times[0] - width / 2, times[-1] + width / 2])
        before, after = self.armed(ends)

        def drift(delays: Floats) -> Floats:
            lags = times - delays[:, None]
            early, late = np.interp(ends[:, None] - delays, self.lags, shares)
            seen = np.interp(lags, self.lags, self.template, 0.0, 0.0) @ exposure
            charge = self.assumed_signal * (seen + before * early + after * (shares[-1] - late))
            if self.extra is None:
                return -charge
            return -charge - np.interp(lags, self.lags, self.extra) @ (signal + background)

        return drift
