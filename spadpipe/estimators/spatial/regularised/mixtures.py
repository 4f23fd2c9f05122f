"""The mean delay of a pixel that sees several surfaces, or one that is steep."""

import math

import numpy as np

from spadpipe.arrays import Floats, Singles
from spadpipe.estimators.spatial.regularised.histograms import Histograms
from spadpipe.estimators.spatial.regularised.likelihood import FINE, PixelLight, Template
from spadpipe.jit import kernel

_ROUNDS = 5
_MOST_SURFACES = 12
# What the neighbours say of a pixel's surfaces is worth this many of its own photons.
_PRIOR_PHOTONS = 2.0
# A surface that no neighbour has needs this evidence, and this share of the signal; less is glare.
_BEYOND_DOUBT, _FAINTEST = 10.0, 0.15


@kernel
def _pulse_at(pulse: Floats, template: Template, place: float) -> None:
    pulse[:] = 0.0
    first, end = max(math.ceil(place - template.reach), 0), int(place + template.reach)
    for at in range(first, min(end, len(pulse))):
        pulse[at] = template.density[int((at - place + template.reach) * FINE + 0.5)]


@kernel
def _unexplained(counts: Singles, rates: Floats, reach: int, least: float) -> tuple[float, int]:
    """The evidence for the photons' largest excess over `rates`, and its place."""
    best, where, found, expected = 0.0, 0, 0.0, 0.0
    for at in range(len(counts) + reach):
        if at < len(counts):
            found, expected = found + counts[at], expected + rates[at]
        if at > 2 * reach:
            found, expected = (
                found - counts[at - 2 * reach - 1],
                expected - rates[at - 2 * reach - 1],
            )
        if at >= reach and found > expected + least:
            evidence = found * math.log(found / max(expected, 1e-9)) - found + expected
            if evidence > best:
                best, where = evidence, at - reach
    return best, where


@kernel
def _fit_shares(
    counts: Singles,
    pulses: Floats,
    prior: Floats,
    signal: float,
    background: Floats,
    rates: Floats,
    photons: Floats,
) -> None:
    """Expectation-maximisation of the `photons` of each pulse, and the `rates` that they give."""
    shares = prior / prior.sum()
    for turn in range(_ROUNDS + 1):
        rates[:] = background
        for k in range(len(pulses)):
            for at in range(len(rates)):
                rates[at] += signal * shares[k] * pulses[k, at]
        if turn < _ROUNDS:
            photons[:] = 0.0
            for at in range(len(rates)):
                if counts[at] > 0:
                    for k in range(len(pulses)):
                        photons[k] += counts[at] * signal * shares[k] * pulses[k, at] / rates[at]
            shares = (photons + prior) / (photons + prior).sum()
            signal = (signal + photons.sum()) / 2 if photons.sum() > 10 else signal


@kernel
def mixed_delays(data: Histograms, template: Template, light: PixelLight, places: Floats) -> Floats:
    """For each pixel, its mean delay as a mixture of surfaces, and the chance that it is one.

    The surfaces are its own, those of its neighbours, and any that its photons leave no doubt of.
    """
    (rows, columns), delays = places.shape, len(data.delays)
    result, pulses = np.zeros((2, rows * columns)), np.empty((_MOST_SURFACES, delays))
    centres, prior, photons = np.empty((3, _MOST_SURFACES))
    pure, rates = np.empty((2, delays))
    for row in range(rows):
        for column in range(columns):
            pixel, count = row * columns + column, 1
            counts, signal = data.counts[pixel], light.signal[pixel]
            background = light.background[pixel] * data.step * data.shape
            centres[0], prior[:] = places[row, column], 0.0
            for y in range(max(row - 1, 0), min(row + 2, rows)):
                for x in range(max(column - 1, 0), min(column + 2, columns)):
                    k = np.abs(centres[:count] - places[y, x]).argmin()
                    if abs(centres[k] - places[y, x]) > 3 * template.width:
                        k, centres[count], count = count, places[y, x], count + 1
                    prior[k] += 1 + (y == row) + (x == column) + 3 * (y == row and x == column)
            prior *= _PRIOR_PHOTONS / prior.sum()
            for k in range(count):
                _pulse_at(pulses[k], template, centres[k])
            pure[:] = background + signal * pulses[0]
            rates[:], price = pure, 0.0
            while True:
                if count > 1:
                    _fit_shares(
                        counts,
                        pulses[:count],
                        prior[:count],
                        signal,
                        background,
                        rates,
                        photons[:count],
                    )
                evidence, where = _unexplained(
                    counts, rates, int(1.3 * template.width + 0.5), max(_FAINTEST * signal, 1.0)
                )
                if (
                    evidence < _BEYOND_DOUBT
                    or count == _MOST_SURFACES
                    or np.abs(centres[:count] - where).min() < 1.5 * template.width
                ):
                    break
                centres[count], prior[count] = where, 0.05 * _PRIOR_PHOTONS
                _pulse_at(pulses[count], template, where)
                count, price = count + 1, price + _BEYOND_DOUBT / 2
            if count > 1:
                found = counts * (1 - background / rates)
                known = np.interp(centres[:count], np.arange(delays), data.delays)
                moment = (found * data.delays).sum() + (prior[:count] * known).sum()
                result[0, pixel] = moment / (found.sum() + prior[:count].sum())
                gain = (counts * np.log(rates / pure)).sum() - (rates - pure).sum()
                result[1, pixel] = 1 / (1 + math.exp(min(price - gain, 50.0)))
    return result
