"""Telling hot and dead pixels from those that look at a bright or a dark object."""

import enum
from typing import NamedTuple

import numpy as np

from spadpipe.arrays import Booleans, Floats, Integers
from spadpipe.capture.crop.counting import Span, count_between, only
from spadpipe.capture.crop.neighbours import around
from spadpipe.capture.crop.peaks import SURE, Peaks
from spadpipe.runs import Runs

_STRETCHES = 8
_HOT_RATIO = 4.0
_WEAK_RESPONSE = 0.6
_DEAD_RATIO = 0.05
# Among neighbours with fewer photons than this, a pixel can be dark by chance.
_LIVE_PHOTONS = 20


class Flag(enum.IntEnum):
    """What became of a pixel. Only the good and the borrowed ones count."""

    GOOD = 0
    USER_MASKED = 1
    HOT = 2
    DEAD = 3
    EMPTY = 4
    BORROWED_WINDOW = 5
    NO_PULSE = 6
    NO_REFERENCE = 7


class Health(NamedTuple):
    """What each pixel's counts say about its detector."""

    stretches: Floats
    """The counts in each eighth of the capture's time range."""
    deficit: Floats
    """The size of its negative counts, the only trace of a background that was subtracted."""
    unit: Floats
    """The variance per count, which a subtracted background raises above that of shot noise."""


def check_health(signed: Runs, clipped: Runs, whole: Span) -> Health:
    """`signed` holds the counts as they came, and `clipped` has the negative ones set to 0."""
    stretches = count_between(clipped, np.linspace(whole.start, whole.stop, _STRETCHES + 1))[0]
    deficit, unit = np.zeros(len(stretches)), np.full(len(stretches), whole.unit)
    if signed is not clipped:
        negative = only(signed, signed.weights < 0)
        some = negative.lengths > 1
        # Geometric means, so that one corrupt entry does not condemn its pixel.
        size = np.exp(negative.sum(np.log(-negative.weights))[some] / negative.lengths[some])
        deficit[some] = size * negative.lengths[some]
        unit[some] = np.maximum(1.5 * size, whole.unit)
    return Health(stretches, deficit, unit)


def find_hot(health: Health, peaks: Peaks, usable: Booleans, *, unit: float) -> Booleans:
    """Pixels with far more background than their neighbours and than the array, and no pulse to
    match.

    A bright object raises the background and the pulse alike. Where the background was subtracted,
    a pixel is hot if it has far more noise and has lost much of its response, as dead time makes
    it.
    """
    response = np.where(peaks.evidence > SURE, peaks.excess, 0.0) / unit
    # A low rank leaves out the stretches with pulses, even where a pixel sees several surfaces.
    dark = np.sort(health.stretches)[..., _STRETCHES // 2 - 1]
    hot = np.zeros(usable.size, dtype=bool)
    for counts, subtracted in ((dark / unit, False), (health.deficit / unit, True)):
        usual = np.median(counts[usable])
        suspects = np.flatnonzero(usable & (counts > _ceiling(usual)))
        nearby = np.maximum(_median_around(counts, usable, suspects), usual)
        others = np.maximum(_median_around(peaks.excess / unit, usable, suspects), 1.0)
        brightness = response.ravel()[suspects] / others
        above = counts.ravel()[suspects] > _ceiling(
            (nearby + 0.5) * np.maximum(brightness, 1) - 0.5
        )
        hot[suspects] |= above & ((brightness < _WEAK_RESPONSE) | (not subtracted))
    return hot.reshape(usable.shape)


def _ceiling(usual: Floats | np.float64) -> Floats:
    return _HOT_RATIO * (usual + 0.5) + 3 * np.sqrt(usual + 0.5)


def _median_around(image: Floats, usable: Booleans, pixels: Integers) -> Floats:
    values = np.sort(around(np.where(usable, image, np.nan), pixels, 2))
    return values[np.arange(len(pixels)), np.isfinite(values).sum(axis=1) // 2]


def find_dead(total: Floats, peaks: Peaks, usable: Booleans, *, unit: float) -> Booleans:
    """Pixels with no pulse and next to no counts, among neighbours that have plenty.

    A pixel beside one that is about as dark lies on a dark object, and is spared.
    """
    suspects = np.flatnonzero(usable & (peaks.evidence <= SURE))
    darkest, second = np.sort(around(np.where(usable, total, np.nan), suspects, 1)).T[:2]
    silent = total.ravel()[suspects] <= _DEAD_RATIO * darkest
    dead = np.zeros(usable.size, dtype=bool)
    dead[suspects] = silent & (second >= _LIVE_PHOTONS * unit)
    return dead.reshape(usable.shape)
