"""How often a noise peak outgrows the signal's peak, and where it then lies.

Away from the signal, L(θ) is shot noise. Its peaks above a level u form nearly a Poisson process,
whose rate follows from Rice's formula ν(u) = E[|L′|·δ(L − u)]/2. That is evaluated from the exact
joint transform of L and L′, so it holds from lone photons to a Gaussian sea. With Λ(u) the mean
number of such peaks in the window and H the height of the signal's peak,

    P(outlier) = E[1 − exp(−Λ(H))].
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import gammaincinv, log1p

from spadpipe.arrays import Floats
from spadpipe.theory.ml.pixel import TabulatedPixel, correlate, valleys_filled

LEVELS = 256
# Heights are blurred by this many levels. That ends the transforms, and breaks ties at random.
BLUR = 2.4
# Heights beyond the last level wrap round to the first, weakened by e to this power.
DAMPING = 24.0
SLOPE_HARMONICS = 10
_LAGS_PER_DETAIL = 6
# Tilts at which Chernoff's bounds are tried, over the largest score.
TILTS = np.geomspace(1e-4, 60.0, 48)
_MOST_EXPONENT = 200
GAIN_QUANTILES = (np.arange(8) + 0.5) / 8


class ShotNoise(NamedTuple):
    """What stamps add to L and to L′ at one delay, and how many of each kind there are."""

    lags: Floats
    scores: Floats
    slopes: Floats
    signal: Floats
    background: Floats
    offset: float
    spacing: float
    uncharged: "ShotNoise | None" = None
    """The same stamps with a certain offset, if each laser pulse pays its own charge here."""
    survivors: float = 0.0
    """Laser pulses without a stamp here, each of which takes `charge` from L."""
    charge: float = 0.0
    trials: float = math.inf
    """The laser pulses among which stamps and survivors are dealt."""

    @property
    def plain(self) -> "ShotNoise":
        return self.uncharged or self

    def cumulants(self, masses: Floats, tilts: Floats) -> Floats:
        """log E[exp(tilt·L)] without the offset, for stamps of these masses."""
        growth = np.expm1(
            np.minimum(tilts[:, None] * np.append(self.scores, -self.charge), _MOST_EXPONENT)
        )
        return log_power(growth @ np.append(masses, self.survivors), self.trials).real

    def unspent(self, z: NDArray[Any]) -> NDArray[np.complex128]:
        """The survivors' term in the log of E[exp(−z·L)]."""
        return self.survivors * np.expm1(
            np.minimum(z.real * self.charge, _MOST_EXPONENT) + 1j * z.imag * self.charge
        )


class NoisePeaks(NamedTuple):
    """The rate of noise peaks above each level, and −log P(one given delay is below it)."""

    levels: Floats
    rates: Floats
    tails: Floats


class PeakShape(NamedTuple):
    """What the noise looks like round a peak of the height that just beats the signal's.

    `clumping` is peaks per upcrossing; `dilution` the share of the peak's photons that a signal
    would not account for; `margins` the length lost at the start and at the end of the window.
    """

    clumping: float
    dilution: float
    margins: tuple[float, float]


def shot_noise(pixel: TabulatedPixel, delay: float, clipped: bool) -> ShotNoise:
    """The stamps within reach of a delay; unless `clipped`, as if the window had no ends."""
    early, late = pixel.support(delay)
    spacing = max(pixel.detail / _LAGS_PER_DETAIL, (late - early) / 4096)
    lags = np.arange(early + spacing / 4, late, spacing)
    times = np.clip(delay + lags, *pixel.window)
    nudges = pixel.step * np.array([[-1.0], [0.0], [1.0]])
    shapes = np.interp(lags + nudges, pixel.lags, pixel.template, 0.0, 0.0)
    below, scores, above = np.log1p(shapes * pixel.contrast(times))
    exposure = pixel.armed(times) * spacing
    if clipped:
        exposure = exposure * (times == delay + lags)
    signal = pixel.signal * np.interp(delay + lags, pixel.lags, pixel.arrivals, 0.0, 0.0)
    # Under dead time, L charges a delay for the pulses that were armed and saw nothing there.
    offset = -pixel.signal * float(shapes[1] @ pixel.armed(times) / shapes[1].sum())
    used = scores > 1e-4 * scores.max()
    slopes, background = (above - below) / (2 * pixel.step), pixel.background(times) * exposure
    signal *= exposure
    return ShotNoise(
        lags[used], scores[used], slopes[used], signal[used], background[used], offset, spacing
    )


def log_power(x: ArrayLike, trials: float) -> NDArray[np.complex128]:
    """log (1 + x/n)^n, which is x for infinite n."""
    x = np.asarray(x, dtype=complex)
    return x if np.isinf(trials) else trials * log1p((x + 1e-300j) / trials)


def _bound(noise: ShotNoise, masses: Floats, log_chance: float, sign: int) -> float:
    """A level beyond which the sum lies with less than the given chance."""
    tilts = TILTS / noise.plain.scores.max()
    return sign * float(np.min((noise.cumulants(masses, sign * tilts) - log_chance) / tilts))


def _lowest(noise: ShotNoise, masses: Floats, log_chance: float) -> float:
    low = _bound(noise, masses, log_chance, -1)
    return low if noise.uncharged else max(low, 0.0)


def ceiling(noise: ShotNoise, log_chance: float) -> float:
    """A level that the noise at one delay passes with less than the given chance."""
    top = _bound(noise, noise.background, log_chance, 1)
    return max(top, 2 * noise.plain.scores.max() - noise.charge * noise.survivors) + noise.offset


def _spectrum(scores: Floats, span: float) -> tuple[Floats, NDArray[np.complex128], float]:
    """The frequencies of a span of levels, e^(−iω·score) at each, and the blur's width."""
    frequencies: Floats = 2 * np.pi / span * np.arange(LEVELS // 2 + 1.0)
    phases: NDArray[np.complex128] = np.empty((len(frequencies), len(scores)), complex)
    phases[0], phases[1:] = 1.0, np.exp(-1j * frequencies[1] * scores)
    np.cumprod(phases, axis=0, out=phases)
    return frequencies, phases, BLUR * span / LEVELS


def _levels(low: float, high: float) -> tuple[Floats, float]:
    """Levels from `low` to `high` with room for the blur, and the span after which they wrap."""
    room = 7 * BLUR / LEVELS
    span = (high - low) / (1 - 2 * room)
    return low + span * (np.arange(LEVELS) / LEVELS - room), span


def _slope_rule(noise: ShotNoise, tilted: Floats) -> tuple[Floats, Floats]:
    """ν and w such that |x| ≈ Σ w·(1 − cos νx) for likely slopes: a triangle wave's series."""
    largest = max(3.5 * np.sqrt(noise.slopes**2 @ tilted), 1.5 * np.abs(noise.slopes).max())
    odd = 2 * np.arange(SLOPE_HARMONICS) + 1.0
    weights = 4 * largest / (np.pi * odd) ** 2
    weights[SLOPE_HARMONICS // 2 :] += (largest / 2 - weights.sum()) / (SLOPE_HARMONICS // 2)
    return np.pi * odd / largest, weights


def _tilt_to(noise: ShotNoise, level: float) -> float:
    """The exponential tilt under which the noise has the given mean."""
    tilts = TILTS / noise.plain.scores.max()
    if noise.uncharged:
        means = np.gradient(noise.cumulants(noise.background, tilts), tilts)
        return float(np.interp(np.arcsinh(level - noise.offset), np.arcsinh(means), tilts))
    means = np.exp(tilts[:, None] * noise.scores) @ (noise.background * noise.scores)
    target = max(level - noise.offset, 1e-300)
    return float(np.interp(np.log(target), np.log(np.maximum(means, 1e-300)), tilts))


def noise_peaks(noise: ShotNoise, top: float) -> NoisePeaks:
    """Rice's rate of upcrossings over the time spent below the level, for levels up to `top`."""
    low = _lowest(noise, noise.background, -20.0)
    levels, span = _levels(low, top - noise.offset)
    frequencies, phases, blur = _spectrum(noise.scores, span)
    mean = noise.offset + noise.background @ noise.scores - noise.charge * noise.survivors
    typical = _tilt_to(noise, float(top + mean) / 2)
    pitches, weights = _slope_rule(
        noise, noise.background * np.exp((typical * noise.scores).clip(max=_MOST_EXPONENT))
    )
    pitches = np.concatenate([[0.0], pitches, -pitches])
    marks = noise.background[:, None] * np.exp(1j * noise.slopes[:, None] * pitches)
    logs = phases @ marks - noise.background.sum() + noise.unspent(1j * frequencies)[:, None]
    joint = np.exp(log_power(logs, noise.trials))
    crossings = joint[:, 0] * weights.sum() - joint[:, 1:] @ np.tile(weights, 2) / 2
    kernel = np.exp(1j * frequencies * levels[0] - (blur * frequencies) ** 2 / 2)
    chances, speeds = np.fft.irfft(np.stack([joint[:, 0], crossings]) * kernel)
    below = np.cumsum(chances) - chances / 2
    rates = speeds * LEVELS / (2 * span) / np.maximum(below, 1e-3)
    rates[speeds < 1e-13 * speeds.max()] = 0.0
    # There are no more peaks than photons, and no fewer above a lower level.
    photons = noise.plain.background[np.argmax(noise.plain.scores)] / noise.spacing
    rates = np.minimum(valleys_filled(rates), photons)
    above = np.where(rates > 0, np.cumsum(chances[::-1])[::-1] - chances / 2, 0.0)
    return NoisePeaks(levels + noise.offset, rates, -np.log1p(-above.clip(0.0, 1 - 1e-9)))


def signal_heights(
    own: ShotNoise, signal: float, trials: float, top: float
) -> tuple[Floats, Floats]:
    """Levels up to `top`, and the chance of the signal's peak at each, given a signal photon.

    Fitting the delay gains as much as moving one signal photon to the top of the template: for a
    Gaussian pulse that turns χ² with M degrees of freedom into χ² with M − 1, exactly.
    """
    highest, trials = own.scores.max(), max(trials, signal + own.background.sum() + own.survivors)
    low = _lowest(own, own.signal + own.background, -30.0)
    # The damping must stay gentler than the law's lower tail, or that tail would wrap to the top.
    deviation = np.sqrt(own.scores**2 @ (own.signal + own.background))
    least_range = highest + (5 * deviation if low else 0.0)
    levels, span = _levels(low, max(top - own.offset, low + least_range))
    frequencies, phases, blur = _spectrum(own.scores, span)
    damping = DAMPING / span
    z = damping + 1j * frequencies
    masses = (
        np.stack([own.signal, own.background], axis=1)
        * np.exp((-damping * own.scores).clip(max=_MOST_EXPONENT))[:, None]
    )
    lit, dim = (phases @ masses).T
    lit = lit + signal - own.signal.sum()
    dim = dim - own.background.sum() - signal + own.unspent(z)
    shift = z * (levels[0] - highest) + (blur * z) ** 2 / 2
    # Σ over M ≥ 1 of P(M)·φ^(M − 1), with φ = lit / signal the transform of one photon.
    lit = np.where(np.abs(lit) < 1e-8, 1e-8, lit)
    every, dark = (np.exp(log_power(x, trials) + shift) for x in (lit + dim, dim))
    transform = (every - dark) / lit * signal / -np.expm1(log_power(-signal, trials).real)
    chances = np.fft.irfft(transform) * np.exp(damping * (levels - levels[0]))
    return levels + own.offset, chances


def log_outlier_bound(own: ShotNoise, noise: ShotNoise) -> float:
    """Chernoff's bound on the chance that the noise at one delay beats the signal's delay."""
    tilts = TILTS / max(own.plain.scores.max(), noise.plain.scores.max())
    rises = noise.cumulants(noise.background, tilts)
    falls = own.cumulants(own.signal + own.background, -tilts)
    return float(np.min(rises + falls + tilts * (noise.offset - own.offset)))


def peak_shape(noise: ShotNoise, level: float) -> PeakShape:
    """Describe the noise under the tilt that makes `level` its mean.

    Let h(x) be the Hellinger distance between the tilted photons of two delays x apart: two
    peaks that are more than 1 / max(h(x)/x) apart share too few photons to be related, and count
    as independent. If ϱ > 1 upcrossings come within that
    distance, the peak is jagged, and only a share 4ϱ/(1 + ϱ)² of them starts a new one. This is
    exact for the random walk that a flat-topped template gives. It fades out with the peak
    itself, as 1 − e^(−h(∞)).
    """
    tilt, noise = _tilt_to(noise, level), noise.plain
    tilted = noise.background * np.exp(tilt * noise.scores)
    pitches, weights = _slope_rule(noise, tilted)
    turns = pitches[:, None] * noise.slopes
    damped = np.exp((np.cos(turns) - 1) @ tilted) * np.cos(np.sin(turns) @ tilted)
    crossings = tilt * weights @ (1 - damped) / 2

    spacing = noise.spacing
    places = np.rint((noise.lags - noise.lags[0]) / spacing).astype(int)
    roots = np.bincount(places, np.sqrt(tilted) - np.sqrt(noise.background)).astype(float)
    overlap = correlate(roots, roots)[len(roots) - 1 :]
    parting = np.max((overlap[0] - overlap[1:]) / np.arange(1, len(overlap))) / spacing
    roughness = max(crossings / (parting + 1e-300), 1.0)

    # At the window's ends a peak lacks some of its photons. One of them marks its place.
    photons = max(tilted @ noise.scores / noise.scores.max(), 1.0)
    excess = np.bincount(places, (tilted - noise.background) * (1 - 1 / photons))
    lags = noise.lags[0] + spacing * np.arange(len(excess))
    before, after = np.cumsum(excess) - excess / 2, np.cumsum(excess[::-1])[::-1] - excess / 2
    margins = (
        float(spacing * -np.expm1(-before[lags < 0]).sum()),
        float(spacing * -np.expm1(-after[lags > 0]).sum()),
    )
    weights = tilted * noise.scores
    dilution = float(weights @ np.exp(-noise.scores) / weights.sum())
    jaggedness = ((roughness - 1) / (roughness + 1)) ** 2 * -np.expm1(-overlap[0])
    return PeakShape(float(1 - jaggedness), dilution, margins)


def gain_factors(shape: PeakShape) -> Floats:
    """Equally likely factors on Λ from fitting the delay to the background under the signal.

    In Gaussian noise the fit gains χ²₁/2 e-folds of Λ on a smooth peak. A flat top slides over
    further photons instead, which divides Λ by 1 + 2j on average, where j = 1 − clumping. That is
    right to first order for few photons, and exact in the Brownian limit j = 1.
    """
    smooth = shape.clumping * shape.dilution * gammaincinv(0.5, GAIN_QUANTILES)
    return np.exp(-smooth) * (1 - GAIN_QUANTILES) ** (2 * (1 - shape.clumping))
