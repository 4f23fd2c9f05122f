"""The chance that a sum over a random set of photons is positive.

Photons fall on nodes, `signal[i]` and `background[i]` of them on average, and each adds its node's
value to a sum X. In n trials of at most one photon each, with S(z) = Σ signal·(e^(z·value) − 1)
and B(z) likewise,

    E[e^(zX); a signal photon came] = (1 + (S + B)/n)^n − (1 + (B − Σ signal)/n)^n.

An infinite n gives the Poisson law and n = Σ signal a fixed count. The transform is inverted along
the line through its saddle point, so that small chances keep their relative accuracy. Values can
differ by orders of magnitude, so sums without a large one are inverted on a scale of their own.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from spadpipe.arrays import Floats
from spadpipe.jit import borrowing, kernel

HARMONICS = 32
HALF_PERIOD = 6.0  # standard deviations of the tilted sum
SCALES = 5
LOG_NEGLIGIBLE = -27.0
# Rows of a table of nodes.
VALUE, SIGNAL, BACKGROUND = 0, 1, 2
# Its further rows are room for a complex phase and its step.
REAL, IMAGINARY, COSINE, SINE = 3, 4, 5, 6


class Totals(NamedTuple):
    """The signal and background of the nodes whose value is not 0, all signal, and the trials.

    `offset` is added to the sum.
    """

    signal: float
    background: float
    whole: float
    trials: float
    offset: float


@borrowing
def _log_power(x: complex, trials: float) -> complex:
    """log (1 + x/n)^n."""
    share = x * (1.0 / trials)
    if abs(share.real) + abs(share.imag) < 1e-5:
        return x * (1.0 - 0.5 * share)
    base = 1.0 + share
    return trials * cmath.log(base) if abs(base) > 1e-300 else complex(-690.0 * trials)


@borrowing
def _logs(signal: complex, background: complex, totals: Totals) -> tuple[complex, complex]:
    """The log transform of all outcomes, and of those without a signal photon."""
    rest = background - totals.background
    return (
        _log_power(rest + signal - totals.signal, totals.trials),
        _log_power(rest - totals.whole, totals.trials),
    )


@borrowing
def _tilted(nodes: Floats, count: int, totals: Totals, tilt: float) -> tuple[float, float, float]:
    """The log transform at `tilt`, and the tilted sum's mean and deviation.

    Only outcomes count whose photons all fall on the first `count` nodes.
    """
    s0 = s1 = s2 = b0 = b1 = b2 = 0.0
    for i in range(count):
        v = nodes[VALUE, i]
        growth = math.exp(min(tilt * v, 300.0))
        s, b = nodes[SIGNAL, i] * growth, nodes[BACKGROUND, i] * growth
        s0, s1, s2 = s0 + s, s1 + s * v, s2 + s * v * v
        b0, b1, b2 = b0 + b, b1 + b * v, b2 + b * v * v
    every, dark = _logs(complex(s0), complex(b0), totals)
    if every.real - dark.real < 1e-9:
        return -math.inf, 0.0, 0.0
    share, pairs = math.exp(dark.real - every.real), 1.0 - 1.0 / totals.trials
    base = max(1.0 + (s0 + b0 - totals.signal - totals.background) / totals.trials, 1e-100)
    mean, square = (s1 + b1) / base, (s2 + b2) / base + pairs * ((s1 + b1) / base) ** 2
    base = max(1.0 + (b0 - totals.whole - totals.background) / totals.trials, 1e-12)
    mean = (mean - share * b1 / base) / (1.0 - share)
    square = (square - share * (b2 / base + pairs * (b1 / base) ** 2)) / (1.0 - share)
    log_mass = every.real + math.log1p(-share) + tilt * totals.offset
    return log_mass, mean + totals.offset, math.sqrt(max(square - mean**2, 0.0))


@borrowing
def _saddle(nodes: Floats, count: int, totals: Totals) -> tuple[float, float, float, float]:
    """A tilt that brings the sum's mean near 0, by damped Newton steps, and `_tilted` there."""
    tilt = 0.0
    log_mass, mean, deviation = _tilted(nodes, count, totals, tilt)
    step = -mean / (deviation**2 + 1e-3 * mean**2)
    for _ in range(20):
        if mean >= -0.4 * deviation or log_mass < LOG_NEGLIGIBLE:
            break
        trial = _tilted(nodes, count, totals, tilt + step)
        if trial[0] < log_mass and trial[1] < trial[2]:
            tilt += step
            log_mass, mean, deviation = trial
            step = -mean / (deviation**2 + 1e-3 * mean**2)
        else:
            step *= 0.4
    return tilt, log_mass, mean, deviation


@borrowing
def _invert(
    nodes: Floats, counts: tuple[int, int], totals: Totals, tilt: float, half: float, scale: float
) -> float:
    """P(X > 0) over e^scale, of outcomes within the first counts[1] nodes but not counts[0].

    Pairs the Fourier series of e^(−tilt·x) on 0 < x < half with the tilted transform.
    """
    small, count = counts
    pitch = math.pi / half
    for i in range(count):
        angle = pitch * nodes[VALUE, i]
        nodes[COSINE, i], nodes[SINE, i] = math.cos(angle), math.sin(angle)
        nodes[REAL, i], nodes[IMAGINARY, i] = math.exp(min(tilt * nodes[VALUE, i], 300.0)), 0.0
    edge = math.exp(-tilt * half)
    total, faint = 0.0, 0
    for k in range(HARMONICS):
        s = b = transform = 0j
        for part in range(0 if small else 1, 2):
            for i in range(small * part, counts[part]):
                phase = complex(nodes[REAL, i], nodes[IMAGINARY, i])
                turned = phase * complex(nodes[COSINE, i], nodes[SINE, i])
                nodes[REAL, i], nodes[IMAGINARY, i] = turned.real, turned.imag
                s += complex(nodes[SIGNAL, i] * phase.real, nodes[SIGNAL, i] * phase.imag)
                b += complex(nodes[BACKGROUND, i] * phase.real, nodes[BACKGROUND, i] * phase.imag)
            every, dark = _logs(s, b, totals)
            moved = totals.offset * complex(tilt, k * pitch)
            every, dark = every + moved, dark + moved
            transform = cmath.exp(every - scale) - transform
            if dark.real - scale > -20.0:
                transform -= cmath.exp(dark - scale)
        if k == 0:
            total = transform.real * ((1.0 - edge) / tilt if tilt * half > 1e-9 else half)
            continue
        edge = -edge
        taper = math.exp(-7.0 * (k / HARMONICS) ** 4)
        total += 2.0 * taper * (transform * (1.0 - edge) / complex(tilt, k * pitch)).real
        faint = faint + 1 if abs(transform.real) + abs(transform.imag) < 3e-4 else 0
        if faint == 2:
            break
    return total / (2.0 * half)


@borrowing
def _small_first(nodes: Floats, count: int, limit: float) -> int:
    """Move the nodes whose value is within the limit to the front, and count them."""
    small = 0
    for i in range(count):
        if abs(nodes[VALUE, i]) < limit:
            for row in range(3):
                nodes[row, small], nodes[row, i] = nodes[row, i], nodes[row, small]
            small += 1
    return small


@borrowing
def _chance(nodes: Floats, count: int, totals: Totals) -> float:
    """P(X > 0 and a signal photon came)."""
    tilt, scale, mean, deviation = _saddle(nodes, count, totals)
    if scale < LOG_NEGLIGIBLE:
        return 0.0
    if mean > HALF_PERIOD * deviation:
        return math.exp(scale)
    total = 0.0
    for level in range(SCALES):
        half = abs(mean) + HALF_PERIOD * deviation + 1e-12
        small = _small_first(nodes, count, half / 12)
        log_mass, mean, deviation = _tilted(nodes, small, totals, tilt)
        finer = abs(mean) + HALF_PERIOD * deviation < half / 2
        small *= finer and level < SCALES - 1 and log_mass > scale - 5.0
        total += _invert(nodes, (small, count), totals, tilt, half, scale)
        if small == 0:
            break
        count = small
    return math.exp(scale) * min(max(total, 0.0), 1.0)


@borrowing
def _gather(
    values: Floats, signal: Floats, background: Floats, nodes: Floats
) -> tuple[int, float, float, float]:
    """Fill the table with the nodes whose value is not 0.

    Returns their number, signal and background, and the unit of their values.
    """
    largest = 0.0
    for i in range(len(values)):
        largest = max(largest, abs(values[i]))
    count, lights, darks = 0, 0.0, 0.0
    for i in range(len(values)):
        if abs(values[i]) > 1e-7 * largest:
            nodes[VALUE, count] = values[i] / largest
            nodes[SIGNAL, count], nodes[BACKGROUND, count] = signal[i], background[i]
            count, lights, darks = count + 1, lights + signal[i], darks + background[i]
    return count, lights, darks, largest


@kernel
def _fill_chances(
    values: Floats,
    offsets: Floats,
    signal: Floats,
    background: Floats,
    whole: float,
    trials: float,
    nodes: Floats,
    out: Floats,
) -> None:
    lit = -math.expm1(_log_power(complex(-whole), trials).real)
    for row in range(len(values)):
        count, lights, darks, unit = _gather(values[row], signal, background, nodes)
        totals = Totals(lights, darks, whole, trials, offsets[row] / unit)
        out[row] = _chance(nodes, count, totals) / lit if count and lit > 1e-8 else 0.5


def positive_chances(
    values: Floats, signal: Floats, background: Floats, trials: float, offsets: Floats | float = 0.0
) -> Floats:
    """For each row of `values`, P(X + offset > 0 | a signal photon came). A tie counts half."""
    chances, nodes = np.empty(len(values)), np.empty((SINE + 1, len(signal)))
    rows = np.ascontiguousarray(values), offsets + np.zeros(len(values))
    _fill_chances(*rows, signal, background, float(signal.sum()), float(trials), nodes, chances)
    return chances
