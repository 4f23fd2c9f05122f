"""What each pixel's own photons say: over all delays, and near one of them."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from spadpipe.arrays import Booleans, Floats, Singles
from spadpipe.estimators.spatial.regularised.histograms import Histograms
from spadpipe.jit import kernel

FINE = 16
"""Samples of a template for each step between delays."""
# Ratios of signal to background are rounded to steps of this many e-folds.
_LEVEL = 0.25
_LOWEST, _HIGHEST = -8.0, 12.0
# Light is averaged over this many pixels each way, and the frame's mean counts as so many photons.
_LIGHT_BLUR, _PRIOR_PHOTONS = 1.5, 10.0


class Template(NamedTuple):
    """The pulse as the histograms show it, per step, from `reach` steps before the delay."""

    density: Floats
    score: Floats
    """−d log(density) / d lag."""
    reach: int
    width: float
    """The root of the inverse Fisher information of one photon, in steps."""


def template_of(
    pulse: Callable[[Floats], Floats], support: float, step: float, blur: float
) -> Template:
    """The pulse on a surface that spreads it by `blur` steps, within `support` time units."""
    from scipy.ndimage import gaussian_filter1d

    reach = math.ceil(support / step + 4 * blur) + 2
    lags = np.arange(-reach * FINE, reach * FINE + 1) / FINE
    # A pulse narrower than a step still has to fall between the samples.
    density = pulse(step * (lags[:, None] + np.linspace(-0.4, 0.4, 5) / FINE)).sum(axis=1)
    density[reach * FINE] += 1e-30
    # Sharing a photon between two delays adds a variance of 1/6 of a step².
    density = gaussian_filter1d(density, FINE * math.sqrt(blur**2 + 1 / 6), mode="constant")
    density = density * FINE / density.sum()
    reach = math.ceil(np.abs(lags[density > 1e-3 * density.max()]).max())
    density = density[np.abs(lags) <= reach] + 1e-9
    score = -np.gradient(np.log(density), 1 / FINE)
    return Template(density, score, reach, float(density @ score**2 / FINE) ** -0.5)


class PixelLight(NamedTuple):
    """Each pixel's signal photons, and its background photons in the whole window."""

    signal: Floats
    background: Floats


def likelihoods(data: Histograms, template: Template, light: PixelLight) -> Singles:
    """Each pixel's likelihood at each delay, with a maximum of 1."""
    levels = np.exp(np.arange(_LOWEST, _HIGHEST + _LEVEL / 2, _LEVEL))
    rows = np.log1p(levels[:, None] * template.density[::-FINE]).astype(np.float32)
    own = (np.log(light.signal / light.background) - _LOWEST) / _LEVEL + 0.5
    return _likelihoods(data.counts, rows, own, np.log(data.shape * data.step) / _LEVEL)


@kernel
def _likelihoods(counts: Singles, rows: Singles, own: Floats, shared: Floats) -> Singles:
    delays, reach = counts.shape[1], rows.shape[1] // 2
    result, sums = np.empty_like(counts), np.empty(delays + 2 * reach, np.float32)
    for pixel in range(len(counts)):
        sums[:] = 0
        for at in range(delays):
            count = counts[pixel, at]
            if count > 0:
                level = int(min(max(own[pixel] - shared[at], 0.0), len(rows) - 1.0))
                for tap in range(rows.shape[1]):
                    sums[np.uint64(at + tap)] += count * rows[level, tap]
        top = sums[reach : reach + delays].max()
        for at in range(delays):
            result[pixel, at] = math.exp(max(sums[reach + at] - top, np.float32(-40)))
    return result


@kernel
def local_fits(data: Histograms, template: Template, light: PixelLight, places: Floats) -> Floats:
    """Near each pixel's place among the delays, one scoring step of its likelihood.

    The rows are the place that its photons suggest, the inverse of that place's variance, and its
    signal photons.
    """
    fits, delays = np.zeros((3, len(places))), len(data.delays)
    for pixel in range(len(places)):
        place, signal = places[pixel], light.signal[pixel]
        slope = photons = information = seen = excess = weight = 0.0
        for at in range(
            max(math.ceil(place - template.reach), 0), min(int(place + template.reach), delays)
        ):
            sample = int((at - place + template.reach) * FINE + 0.5)
            rate, score = signal * template.density[sample], template.score[sample]
            share = rate / (rate + light.background[pixel] * data.shape[at] * data.step)
            photons += data.counts[pixel, at] * share
            # The rounding of the lag to a sample is made up for, as for a Gaussian.
            rounding = (at - place + template.reach - sample / FINE) / template.width**2
            slope += data.counts[pixel, at] * share * (score + rounding)
            information += template.density[sample] * share * score**2
            excess += share * (data.counts[pixel, at] - rate / share + rate)
            weight += share * template.density[sample]
            seen += template.density[sample]
        information *= photons / max(seen, 0.2)
        move = slope / information if information > 0 else 0.0
        fits[0, pixel] = place + min(max(move, -template.reach), template.reach)
        fits[1, pixel], fits[2, pixel] = information, excess / (weight + 1e-300)
    return fits


def first_light(data: Histograms, active: Booleans) -> PixelLight:
    """The same light in every pixel, from the summed histogram alone."""
    background = max(float(data.totals.sum()) - data.signal, 0.02 * data.signal)
    even = np.ones(active.size) / active.sum()
    return PixelLight(data.signal * even, background * even)


def light_given(data: Histograms, signal: Floats, active: Booleans) -> PixelLight:
    """Smooth maps of the light, given the photons of each pixel that lie on its surface."""
    from scipy.ndimage import gaussian_filter

    # Glare and echoes gather where the scene is, so the background is judged there if it is higher.
    share = float(data.shape.sum() * data.step)
    among = (data.counts.sum(axis=1) - signal) / share
    beside = data.totals - signal
    background = among if among.sum() > 1.2 * beside.sum() else beside

    def smooth(values: Floats) -> Floats:
        image, weights = values.reshape(active.shape) * active, active.astype(float)
        mean = (max(image.sum(), 0) + 0.5) / weights.sum()
        area = 2 * math.pi * _LIGHT_BLUR**2
        near, pixels = (
            gaussian_filter(x, _LIGHT_BLUR, mode="constant") * area for x in (image, weights)
        )
        return ((near.clip(0) + _PRIOR_PHOTONS) / (pixels + _PRIOR_PHOTONS / mean)).ravel()

    return PixelLight(smooth(signal), smooth(background))
