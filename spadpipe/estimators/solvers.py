"""The paper's three ways to maximise the likelihood, one exposure at a time, with SciPy.

They are far slower than the compiled search, and serve to check it.
"""

import math
from collections.abc import Callable
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from spadpipe.arrays import Floats
from spadpipe.sensor.exposures import Exposures
from spadpipe.sensor.templates import Templates

SolverName = Literal["gradient", "matched_filter", "score"]

# In table steps, of which the pulse's sharpest feature spans 16.
_SCAN_STEP = 4
_TOLERANCE = 1e-4
_TERMS_PER_SCAN = 2**20


class Likelihood:
    """L(θ) and the score dL/dθ for the stamps of one pixel.

    Parameters
    ----------
    templates : Templates
        What `templates` returns.
    pixel : int
        The index of the pixel in them.

    Examples
    --------
    >>> from spadpipe import GaussianPulse, model
    >>> receiver = model.Receiver(pulse=GaussianPulse(0.5), window=(0, 10))
    >>> likelihood = Likelihood(model.templates(model.Pixels.flat(5, signal=2), receiver), 0)
    >>> bool(likelihood.score(np.array([4.0, 5.0]), 4.0) > 0)
    True
    """

    def __init__(self, templates: Templates, pixel: int) -> None:
        from scipy.interpolate import CubicSpline

        run = slice(*templates.offsets[pixel : pixel + 2])
        lags = templates.step * (templates.first_index[pixel] + np.arange(run.stop - run.start))
        self._spline = CubicSpline(
            lags,
            np.stack([templates.signal[run], templates.extra[run], templates.rearmed[run]], -1),
        )
        self._backgrounds = np.maximum(
            templates.floor_scale[pixel] * templates.background_rate,
            templates.least_background[pixel],
        )
        self.step, self.window = templates.step, (templates.start, templates.stop)
        self._rearming = templates.rearming

    def _dead_times_ending(self, stamps: Floats, delay: ArrayLike, derivative: int) -> Floats:
        """What the ends of the stamps' dead times take from L, or its derivative by their lag."""
        rest, period = self._rearming
        if not period:
            return np.zeros(np.shape(delay))
        carried, ends = np.divmod(stamps + rest - self.window[0], period)
        lags = self.window[0] + ends - np.asarray(delay)[..., None]
        inside = np.clip(lags, *self._spline.x[[0, -1]])
        if derivative:
            return (self._spline(inside, 1)[..., 2] * (inside == lags)).sum(axis=-1)
        return (self._spline(inside)[..., 2] - carried * self._spline.c[-1, 0, 2]).sum(axis=-1)

    def _terms(self, stamps: Floats, delay: ArrayLike) -> tuple[Floats, Floats, Floats]:
        cells = np.interp(stamps, self.window, [0, len(self._backgrounds) - 1e-9]).astype(int)
        lags = np.clip(stamps - np.asarray(delay)[..., None], *self._spline.x[[0, -1]])
        return lags, self._spline(lags), self._backgrounds[cells]

    def value(self, stamps: Floats, delay: ArrayLike) -> Floats:
        _, tables, backgrounds = self._terms(stamps, delay)
        terms = np.log1p(tables[..., 0].clip(0) / backgrounds) + tables[..., 1]
        return terms.sum(axis=-1) - self._dead_times_ending(stamps, delay, 0)

    def score(self, stamps: Floats, delay: ArrayLike) -> Floats:
        lags, tables, backgrounds = self._terms(stamps, delay)
        inside = (lags > self._spline.x[0]) & (lags < self._spline.x[-1])
        slopes = self._spline(lags, 1) * inside[..., None]
        terms = slopes[..., 0] / (tables[..., 0].clip(0) + backgrounds) + slopes[..., 1]
        return self._dead_times_ending(stamps, delay, 1) - terms.sum(axis=-1)


def _uphill_bracket(likelihood: Likelihood, stamps: Floats, start: float) -> tuple[float, float]:
    """Walk uphill until the score changes sign or the window ends."""
    step = _SCAN_STEP * likelihood.step * np.sign(likelihood.score(stamps, start))
    while True:
        ahead = float(np.clip(start + step, *likelihood.window))
        if ahead == start or likelihood.score(stamps, ahead) * step <= 0:
            return min(start, ahead), max(start, ahead)
        start = ahead


def _by_gradient(likelihood: Likelihood, stamps: Floats, bracket: tuple[float, float]) -> float:
    from scipy.optimize import minimize

    step = likelihood.step
    found = minimize(
        lambda x: -likelihood.value(stamps, bracket[0] + x[0] * step),
        [0.0],
        jac=lambda x: -step * likelihood.score(stamps, bracket[0] + x * step),
        bounds=[(0, (bracket[1] - bracket[0]) / step)],
        options={"ftol": 1e-15, "gtol": 1e-9},
    )
    return bracket[0] + found.x[0] * step


def _by_matched_filter(
    likelihood: Likelihood, stamps: Floats, bracket: tuple[float, float]
) -> float:
    from scipy.optimize import minimize_scalar

    found = minimize_scalar(
        lambda shift: -likelihood.value(stamps, bracket[0] + shift),
        bounds=(0, bracket[1] - bracket[0]),
        options={"xatol": _TOLERANCE * likelihood.step},
    )
    return bracket[0] + found.x


def _by_score(likelihood: Likelihood, stamps: Floats, bracket: tuple[float, float]) -> float:
    from scipy.optimize import brentq

    return brentq(
        lambda delay: likelihood.score(stamps, delay), *bracket, xtol=_TOLERANCE * likelihood.step
    )


_SOLVERS: dict[SolverName, Callable[[Likelihood, Floats, tuple[float, float]], float]] = {
    "gradient": _by_gradient,
    "matched_filter": _by_matched_filter,
    "score": _by_score,
}


def _scanned_peaks(likelihood: Likelihood, stamps: Floats) -> Floats:
    """The peaks of a scan over the window that come near enough to the highest to beat it."""
    start, stop = likelihood.window
    scan = np.linspace(start, stop, math.ceil((stop - start) / (_SCAN_STEP * likelihood.step)) + 1)
    parts = np.array_split(scan, 1 + len(scan) * len(stamps) // _TERMS_PER_SCAN)
    values = np.concatenate([likelihood.value(stamps, part) for part in parts])
    padded = np.pad(values, 1, constant_values=-np.inf)
    return scan[(values >= padded[:-2]) & (values >= padded[2:]) & (values >= 0.95 * values.max())]


def solve(likelihood: Likelihood, stamps: Floats, *, solver: SolverName, start: float) -> float:
    """Maximise the likelihood with one of the paper's three solvers.

    Parameters
    ----------
    likelihood : Likelihood
        That of the pixel.
    stamps : ndarray
        The times of one exposure.
    solver : {"gradient", "matched_filter", "score"}
        The method.
    start : float
        The delay to climb from, or NaN for the global maximum.

    Returns
    -------
    float
        The delay, or NaN without stamps.

    Examples
    --------
    >>> from spadpipe import GaussianPulse, model
    >>> receiver = model.Receiver(pulse=GaussianPulse(0.5), window=(0, 10))
    >>> likelihood = Likelihood(model.templates(model.Pixels.flat(5, signal=2), receiver), 0)
    >>> round(solve(likelihood, np.array([4.0, 5.0]), solver="score", start=math.nan), 3)
    4.5
    """
    if len(stamps) == 0:
        return math.nan
    peaks = []
    for origin in _scanned_peaks(likelihood, stamps) if math.isnan(start) else [start]:
        low, high = _uphill_bracket(likelihood, stamps, origin)
        peaks.append(low if low == high else _SOLVERS[solver](likelihood, stamps, (low, high)))
    return peaks[int(likelihood.value(stamps, peaks).argmax())]


def solve_exposures(
    templates: Templates, batch: Exposures, starts: Floats, solver: SolverName
) -> Floats:
    """One delay for each (pixel, trial) of the batch."""
    stamps = iter(np.split(batch.times, batch.counts.cumsum()[:-1]))
    delays = np.empty(batch.counts.shape)
    for row, pixel in enumerate(range(batch.pixels.start, batch.pixels.stop)):
        likelihood = Likelihood(templates, pixel)
        for trial in range(batch.counts.shape[1]):
            delays[row, trial] = solve(likelihood, next(stamps), solver=solver, start=starts[pixel])
    return delays
