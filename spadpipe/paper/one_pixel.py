"""Figures 16 to 18: sampling and likelihood in a single pixel, with the supplement's numbers."""

import math
from collections.abc import Iterator
from typing import get_args

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import special

from spadpipe.arrays import Floats
from spadpipe.estimators.delay import estimate_delay
from spadpipe.estimators.solvers import Likelihood, SolverName, solve
from spadpipe.paper import plot
from spadpipe.paper.catalogue import Size
from spadpipe.paper.plot import Plot
from spadpipe.report import style
from spadpipe.sampling.poisson_process import inverse_cdf, sample_gaussian, sample_rate
from spadpipe.scene.background import Background
from spadpipe.scene.pulses import GaussianPulse
from spadpipe.sensor.likelihood import templates
from spadpipe.sensor.pixels import Pixels
from spadpipe.sensor.receiver import Receiver
from spadpipe.theory.fisher import fisher_information

_DELAY, _PULSE, _WINDOW = 5.0, GaussianPulse(sigma=0.5), (0.0, 10.0)
_SIGNAL, _BACKGROUND = 100.0, 30.0
_EXPOSURES = {"full": 100, "reduced": 10}
# The supplement gives the rate of Figure 16 up to a factor: pulse 0.2, fog 0.2 and background 0.02.
_FOGGY_SIGNAL = 1e4
_FOG = Background(uniform=_FOGGY_SIGNAL / 10, fog_photons=_FOGGY_SIGNAL, fog_shape=2, fog_scale=1)
_TIME_STEPS, _BINS, _DELAYS = 2560, 100, 201
_SEED = 1


def plots(size: Size) -> Iterator[Plot]:
    rng = np.random.default_rng(_SEED)
    yield _inverse_cdf(rng)
    receiver = Receiver(pulse=_PULSE, window=_WINDOW, floor=Background(uniform=_BACKGROUND))
    pixel = Pixels.flat(_DELAY, signal=_SIGNAL)
    likelihood = Likelihood(templates(pixel, receiver), 0)
    exposures = [
        sample_gaussian(
            rng,
            delay=_DELAY,
            sigma=_PULSE.sigma,
            signal=_SIGNAL,
            background=_BACKGROUND,
            window=_WINDOW,
        )
        for _ in range(_EXPOSURES[size])
    ]
    yield _likelihood(likelihood, exposures)
    yield _score(likelihood, exposures, float(fisher_information(pixel, receiver)[0]))


def _inverse_cdf(rng: np.random.Generator) -> Plot:
    times = np.linspace(*_WINDOW, _TIME_STEPS + 1)
    rate = _FOGGY_SIGNAL * _PULSE.density(times - _DELAY) + _FOG.rate(times)
    counts, edges = np.histogram(sample_rate(rng, times, rate), _BINS, _WINDOW)
    expected = _FOGGY_SIGNAL * np.diff(_PULSE.cumulative(edges - _DELAY))
    expected += _FOG.photons(edges[:-1], edges[1:])
    shares = np.cumsum(expected) / expected.sum()
    quantiles = inverse_cdf(times, rate, shares)

    figure, (stamps, inverse) = style.new_figure(1, 2)
    label = style.time_label("Time", None)
    stamps.stairs(counts / np.diff(edges), edges, fill=True, color=style.SKY, label="Stamps drawn")
    stamps.plot(times, rate, color=style.BLACK, label="λ(t)")
    stamps.set(xlabel=label, ylabel="Photons per time unit")
    style.add_legend(stamps)
    inverse.plot([0, *shares], [_WINDOW[0], *quantiles])
    inverse.set(xlabel="Uniform random number", ylabel=label)
    plot.add_heading(figure, "A pulse in fog, drawn by its inverse CDF")
    table = pd.DataFrame(
        {
            "bin_start": edges[:-1],
            "bin_stop": edges[1:],
            "stamps": counts,
            "expected": expected,
            "share_by_stop": shares,
            "inverse_cdf_of_share": quantiles,
        }
    )
    chi_squared = float(((counts - expected) ** 2 / expected).sum())
    findings = {
        "chi-squared per bin": chi_squared / _BINS,
        "chance of a larger chi-squared": float(special.chdtrc(_BINS, chi_squared)),
    }
    return Plot("fig16_inverse_cdf", figure, table, findings)


def _bundle(delays: Floats, curves: Floats, label: str) -> tuple[Figure, pd.DataFrame]:
    """One thin curve for each exposure, under their mean."""
    figure, (ax,) = style.new_figure()
    first, *_ = ax.plot(delays, curves.T, color=style.SKY, linewidth=0.4)
    first.set_label(f"{len(curves)} exposures")
    ax.plot(delays, curves.mean(axis=0), color=style.BLACK, label="Their mean")
    ax.axvline(_DELAY, color=style.VERMILION, linestyle="--", linewidth=1, label="True delay")
    ax.set(xlabel=style.time_label("Delay", None), ylabel=label)
    style.add_legend(ax)
    each = {f"exposure_{index}": curve for index, curve in enumerate(curves)}
    return figure, pd.DataFrame({"delay": delays, "mean": curves.mean(axis=0), **each})


def _likelihood(likelihood: Likelihood, exposures: list[Floats]) -> Plot:
    delays = np.linspace(*_WINDOW, _DELAYS)
    # Our L is relative to the background alone; the paper's is Σ log λ(tj).
    values = [likelihood.value(t, delays) + len(t) * math.log(_BACKGROUND) for t in exposures]
    figure, table = _bundle(delays, -np.array(values), "Negative log-likelihood")
    plot.add_heading(figure, "The likelihood of one pixel's delay")
    findings = {"delay at the mean curve's minimum": delays[table["mean"].argmin()]}
    return Plot("fig17_likelihood", figure, table, findings)


def _score(likelihood: Likelihood, exposures: list[Floats], information: float) -> Plot:
    delays = np.linspace(*_WINDOW, _DELAYS)
    scores = -np.array([likelihood.score(stamps, delays) for stamps in exposures])
    figure, table = _bundle(delays, scores, "Derivative of the negative log-likelihood")
    plot.add_heading(figure, "The score of one pixel's delay")
    slope = np.interp(_DELAY, delays, np.gradient(table["mean"], delays))
    findings = {"slope of the mean curve at the truth / Fisher information": slope / information}
    compiled = estimate_delay(
        np.concatenate(exposures),
        [len(stamps) for stamps in exposures],
        pulse=_PULSE,
        signal=_SIGNAL,
        background=_BACKGROUND,
        window=_WINDOW,
    )
    for solver in get_args(SolverName):
        found = [solve(likelihood, stamps, solver=solver, start=math.nan) for stamps in exposures]
        gap = np.abs(found - compiled).max() / _PULSE.sigma
        findings[f"largest gap between the solver {solver} and the kernel / sigma_t"] = gap
    return Plot("fig18_score", figure, table, findings)
