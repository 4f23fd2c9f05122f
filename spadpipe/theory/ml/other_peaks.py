"""The further chances of a signal that is wider than its template, as on a slope or a step.

The light that the template misses at the best delay raises peaks of its own elsewhere. Noise wins
only if it beats those too. They are counted as noise peaks are, with that light as more background.
"""

import math
from dataclasses import replace

import numpy as np

from spadpipe.arrays import Floats
from spadpipe.theory.ml import noise
from spadpipe.theory.ml.live_pulses import charged
from spadpipe.theory.ml.pixel import TabulatedPixel, correlate

_NEGLIGIBLE_SHARE = 0.01
_MOST_PLACES, _DETAILS_A_PLACE = 8, 1.75
# Where the signal's few photons stand clear of the background, the main peak's fitting gain has
# used some of these chances already. The weight of the rest was fitted to simulated single pixels.
_LEAST_WEIGHT, _WEIGHT_PER_DILUTION, _MOST_WEIGHT = 0.35, 2.8, 1.25


def missed_light(pixel: TabulatedPixel, best: float) -> Floats | None:
    """The density of the signal beyond the template at the best delay, unless there is little."""
    matched = np.interp(pixel.lags - best, pixel.lags, pixel.template, 0.0, 0.0)
    share = min(pixel.arrivals @ matched**2 / ((matched**3).sum() + 1e-300), 1.0)
    missed = (pixel.arrivals - share * matched).clip(0)
    return missed if missed.sum() > _NEGLIGIBLE_SHARE * pixel.arrivals.sum() else None


def other_peaks(
    pixel: TabulatedPixel, best: float, own: noise.ShotNoise, levels: Floats, cut: float
) -> Floats:
    """The mean number of them above each level. `own` is the light at the best delay."""
    counts = np.zeros(len(levels))
    if (missed := missed_light(pixel, best)) is None:
        return counts
    overlap = correlate(missed, pixel.template)
    delays = pixel.step * np.arange(1 - len(missed), len(missed))
    inside = (delays >= pixel.window[0]) & (delays <= pixel.window[1])
    delays = delays[inside & (overlap > 0.15 * overlap.max())]
    length = len(delays) * pixel.step
    places = min(math.ceil(length / (_DETAILS_A_PLACE * pixel.detail)), _MOST_PLACES)
    rest = replace(pixel, arrivals=missed)
    for place in range(places):
        delay = delays[int((place + 0.5) * len(delays) / places)]
        shot = noise.shot_noise(rest, delay, clipped=True)
        dark, lit = (charged(shot, rest, delay, cut, lit=on) for on in (False, True))
        lit = lit._replace(background=lit.background + lit.signal)
        top = max(levels[-1], noise.ceiling(lit, -5.0))
        with_signal, without = (noise.noise_peaks(shot, top) for shot in (lit, dark))
        extra = np.interp(levels, *with_signal[:2]) - np.interp(levels, *without[:2])
        counts += extra.clip(0) * length / places
    dilution = own.background @ own.scores / ((own.signal + own.background) @ own.scores + 1e-300)
    return counts * min(_LEAST_WEIGHT + _WEIGHT_PER_DILUTION * float(dilution), _MOST_WEIGHT)
