"""Cutting a window out of each pixel, and what its photons say of the pulse."""

from typing import NamedTuple

import numpy as np

from spadpipe.arrays import Booleans, Floats
from spadpipe.capture.crop.counting import lengths_between, within
from spadpipe.capture.crop.peaks import Search
from spadpipe.capture.crop.width import kept_variance
from spadpipe.runs import Runs

# The capture's pulse width weighs as much as this many photons of a pixel's own.
_PRIOR_PHOTONS = 20.0


class Window(NamedTuple):
    """Sums over each pixel's window."""

    flux: Floats
    background_share: Floats
    """The part of `flux` that the background is expected to give."""
    mean: Floats
    """The mean time of all the photons; NaN without any."""
    pulse_mean: Floats
    pulse_variance: Floats
    """The moments with the background taken out; NaN where it leaves nothing."""

    @property
    def signal(self) -> Floats:
        return self.flux - self.background_share


def cut(
    runs: Runs, centres: Floats, background: Floats, search: Search, *, sigmas: float
) -> tuple[Runs, Window]:
    """The photons within `sigmas` pulse widths of each centre, and their sums."""
    span = search.span
    edges = np.clip(window_edges(centres, search, sigmas=sigmas), span.start, span.stop)
    kept = within(runs, edges)
    length = lengths_between(runs, edges, span.step)[:, 0]
    lag = kept.times - kept.per_entry(centres)
    flux, first, second = (kept.sum(kept.weights * lag**power) for power in range(3))

    # The background's photons lie evenly on the time steps inside the window.
    phase = kept.times.take(kept.offsets[:-1], mode="clip") if len(lag) else centres
    earliest = phase + span.step * np.ceil((edges[:, 0] - phase) / span.step)
    middle = earliest + (length - span.step) / 2 - centres
    share = background * length
    signal = np.where(flux > share, flux - share, np.nan)
    shift = (first - share * middle) / signal
    square = (second - share * (middle**2 + (length**2 - span.step**2) / 12)) / signal
    mean = centres + first / np.where(flux > 0, flux, np.nan)
    return kept, Window(flux, share, mean, centres + shift, square - shift**2)


def window_edges(centres: Floats, search: Search, *, sigmas: float) -> Floats:
    """Each window's [start, stop), never so narrow that it falls between two time steps."""
    half = max(sigmas * search.sigma, 0.51 * search.span.step)
    return centres[:, None] + np.array([-half, half])


def holds_pulse(window: Window, unit: float) -> Booleans:
    """Whether a window is mostly signal, or stands three standard deviations above its
    background."""
    share = window.background_share
    return window.signal > np.minimum(share, 3 * np.sqrt(unit * share))


def pulse_widths(window: Window, search: Search, *, sigmas: float) -> Floats:
    """Each pixel's σt, corrected for the background, the cut and the photon that its mean uses up.

    A pixel with few photons leans on the width of the whole capture.
    """
    unit = search.span.unit
    photons = np.maximum(window.signal / unit, 1 + 1e-9)
    own = np.nan_to_num(window.pulse_variance) * photons / (photons - 1) / kept_variance(sigmas)
    # A background photon disturbs the variance about six times as much as one of the pulse.
    trust = photons * (photons - 1) / (photons + 6 * window.background_share / unit)
    variance = (trust * own + _PRIOR_PHOTONS * search.sigma**2) / (trust + _PRIOR_PHOTONS)
    return np.sqrt(np.maximum(variance, max(search.span.step**2 / 12, search.sigma**2 / 100)))


def standard_errors(
    window: Window, widths: Floats, noise: Floats, search: Search, *, sigmas: float
) -> Floats:
    """The shot noise of the mean of n photons, s from the pulse and f from the background.

    With a half-width h, the photons give (s·σ² + f·h²/3)/n². The background's photons also follow
    the window's centre, which has a variance of 1.2·n·σ²/s² and a covariance of σ²/s with their
    mean. `noise` is each pixel's `Health.unit`, which tells of the noise that a subtracted
    background left.
    """
    unit = max(search.span.unit, 1.0)
    flux, signal, background = (
        np.where(window.signal > 0, counts / unit, np.nan)
        for counts in (window.flux, window.signal, window.background_share)
    )
    even = (sigmas * search.sigma) ** 2 / 3
    subtracted = np.where(noise > search.span.unit, noise / unit, 0) ** 2
    subtracted *= 2 * sigmas * search.sigma / search.span.step
    own = (
        signal * widths**2 * kept_variance(max(sigmas, 3)) + (background + subtracted) * even
    ) / flux**2
    pull = background / flux
    centring = widths**2 * (1.2 * pull**2 * flux / signal**2 + 2 * pull / signal)
    return np.sqrt(own + np.minimum(centring, even))
