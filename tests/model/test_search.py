"""The compiled search against brute force, the paper's solvers and the one-pixel reference."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from references import each_one_pixel_reference
from scipy import stats

from spadpipe import (
    AsymmetricPulse,
    GaussianPulse,
    SpadpipeError,
    estimate_delay,
    estimate_delay_from_histograms,
)
from spadpipe.estimators.bootstrap import bootstrap
from spadpipe.estimators.pixel.ml import MaximumLikelihood
from spadpipe.model import Floor, sample_gaussian
from spadpipe.runs import Runs
from spadpipe.sensor.exposures import Camera
from spadpipe.sensor.pixels import Pixels
from spadpipe.sensor.receiver import Receiver

PULSE = GaussianPulse(sigma=0.5)
STEP = Pixels(
    delays=Runs.from_lengths([2], [4.0, 6.2], [1.0, 2.0]),
    signal=np.array([8.0]),
    floor_scale=np.array([1.0]),
)


def stamps_of(pixels, signal, background, window, rng, delay=None):
    delays = rng.uniform(*window, pixels) if delay is None else np.full(pixels, delay)
    light = {"signal": signal, "background": background, "window": window}
    stamps = [rng.permutation(sample_gaussian(rng, delay=d, sigma=0.5, **light)) for d in delays]
    found = estimate_delay(np.concatenate(stamps), list(map(len, stamps)), pulse=PULSE, **light)
    return stamps, found


@pytest.mark.parametrize(
    ("signal", "background", "window"),
    [
        (20, 30, (0, 10)),
        (5, 0.5, (0, 40)),
        (3, 1e-3, (-5, 5)),
        (2, 0.01, (5e6, 5e6 + 300)),
        (3, 0.4, (0, 100)),
    ],
)
def test_no_delay_on_a_fine_grid_is_more_likely(signal, background, window):
    stamps, found = stamps_of(120, signal, background, window, np.random.default_rng(1))
    grid = np.arange(window[0], window[1], 0.01)
    for own, delay in zip(stamps, found, strict=True):
        lags = own - np.append(grid, delay)[:, None]
        likelihood = np.log(signal * np.exp(-2 * lags**2) / np.sqrt(np.pi / 2) + background).sum(1)
        assert likelihood[-1] > likelihood.max() - 1e-5
        assert window[0] <= delay <= window[1]


@each_one_pixel_reference
def test_the_one_pixel_reference(signal, floor, stop, delay, mse, outliers):
    trials, reference_trials = 20_000, 40_000
    found = stamps_of(trials, signal, floor, (0, stop), np.random.default_rng(2), delay)[1]
    squares, both = (found - delay) ** 2, 4 * np.sqrt(1 / trials + 1 / reference_trials)
    assert squares.mean() == pytest.approx(mse, abs=both * squares.std())
    assert (squares > 1.5**2).mean() == pytest.approx(outliers, abs=both * np.sqrt(outliers + 1e-5))


@given(st.lists(st.floats(1, 99), min_size=1, max_size=30))
def test_without_background_the_maximum_is_the_mean(stamps):
    found = estimate_delay(
        stamps, [len(stamps)], pulse=PULSE, signal=9, background=0, window=(0, 100)
    )
    assert found == pytest.approx([np.mean(stamps)])


@pytest.mark.parametrize("unit", [1e-12, 1e-9, 1e9])
def test_the_unit_of_time_changes_nothing(unit):
    found = estimate_delay(
        unit * np.array([31, 80, 29, 30]),
        [4],
        pulse=GaussianPulse(unit),
        signal=3,
        background=0.01 / unit,
        window=(0, 100 * unit),
    )
    assert found / unit == pytest.approx([30], abs=1e-3)


def test_ties_favour_neither_end_of_the_window():
    pairs = np.random.default_rng(4).uniform([5, 55], [45, 95], (4000, 2))
    light = {"pulse": PULSE, "signal": 1, "background": 0.01, "window": (0, 100)}
    found = estimate_delay(pairs.ravel(), np.full(4000, 2), **light)
    assert np.abs(pairs - found[:, None]).min(axis=1).max() < 1e-3
    assert (found < 50).mean() == pytest.approx(0.5, abs=4 * 0.5 / np.sqrt(4000))


@pytest.mark.parametrize("photons", [5, 600])
def test_histograms_give_the_delays_of_their_stamps(photons):
    rng, bins, pulse = np.random.default_rng(5), np.arange(200), GaussianPulse(3.0)
    light = {"pulse": pulse, "signal": photons, "background": photons / 200}
    cube = rng.poisson(photons * (pulse.density(bins - rng.uniform(0, 199, (60, 1))) + 1 / 200))
    found = estimate_delay_from_histograms(cube, **light)
    grid = np.arange(0, 199.001, 0.02)
    terms = lambda delays: np.log(photons * pulse.density(bins[:, None] - delays) + photons / 200)  # noqa: E731
    assert np.all(np.diag(cube @ terms(found)) > (cube @ terms(grid)).max(axis=1) - 1e-4)
    stamps = np.repeat(np.tile(bins, 60), cube.ravel())
    from_stamps = estimate_delay(stamps, cube.sum(axis=1), window=(0, 199), **light)
    np.testing.assert_allclose(from_stamps, found, atol=1e-3)


@given(
    st.integers(0, 2**32),
    st.integers(40, 700),
    st.floats(0.6, 9),
    st.sampled_from([0, 1e-3, 1, 30]),
)
def test_rival_pulses_in_a_full_histogram_against_brute_force(seed, size, sigma, background):
    """A broad heap has the most counts, and one of two like pulses has the highest likelihood."""
    rng, bins, pulse = np.random.default_rng(seed), np.arange(size), GaussianPulse(sigma)
    places = rng.uniform(-2, size + 1, (3, 8, 1))
    rate = 300 * pulse.density(bins - places[:2]).sum(axis=0) + background
    cube = rng.poisson(rate + 500 * GaussianPulse(4 * sigma).density(bins - places[2]))
    light = {"pulse": pulse, "signal": 300, "background": max(background, 1e-4)}
    found = estimate_delay_from_histograms(cube, **light)

    def terms(delays):
        return np.log1p(300 * pulse.density(bins[:, None] - delays) / light["background"])

    best = (cube @ terms(np.linspace(0, size - 1, round(8 * size / sigma)))).max(axis=1)
    assert np.all(np.diag(cube @ terms(found)) > best * (1 - 1e-6))


@pytest.mark.parametrize("place", [0, 37, 69])
@pytest.mark.parametrize("count", [-1, np.nan, np.inf])
def test_a_bad_count_in_a_histogram_is_refused(count, place):
    cube = np.full((2, 70), 5.0)
    cube[1, place] = count
    with pytest.raises(SpadpipeError, match="negative, NaN or infinite"):
        estimate_delay_from_histograms(cube, pulse=PULSE, signal=1, background=1)


@pytest.mark.parametrize("first_photon", [False, True])
def test_a_step_under_a_varying_floor_against_brute_force(first_photon):
    floor = Floor(uniform=0.3, pileup_photons=10, pileup_rate=1.5, fog_photons=4)
    sensor = {"tdc_bin": 0.25, "pulses": 40} if first_photon else {}
    receiver = Receiver(pulse=AsymmetricPulse(0.3, 0.6), window=(0, 10), floor=floor, **sensor)
    batch = next(Camera(STEP, receiver, key=[1], streams=np.arange(1)).expose(60))
    found = MaximumLikelihood().prepare(STEP, receiver)(batch)[0]
    shape = stats.exponnorm(2, loc=-0.6, scale=0.3)
    for own, delay in zip(np.split(batch.times, batch.counts.cumsum()[:-1]), found, strict=True):
        lags = own - np.append(np.arange(0, 10, 0.01), delay)[:, None] + STEP.centre

        def signal(law, at):
            return 8 * (law(at - 4) + 2 * law(at - 6.2)) / 3

        if first_photon:
            earlier = signal(shape.cdf, lags - 0.125)
            mu = signal(shape.cdf, lags + 0.125) - earlier + floor.photons(own - 0.125, own + 0.125)
            likelihood = (np.log(-np.expm1(-mu / 40)) - earlier / 40).sum(axis=1)
        else:
            likelihood = np.log(signal(shape.pdf, lags) + floor.rate(own)).sum(axis=1)
        assert likelihood[-1] > likelihood.max() - 2e-3


@pytest.mark.parametrize("search", ["global", "near_truth"])
@pytest.mark.parametrize("solver", ["gradient", "matched_filter", "score"])
def test_the_papers_solvers_agree_with_the_kernel(solver, search):
    floor = Floor(uniform=10, fog_photons=30)
    receiver = Receiver(pulse=AsymmetricPulse(0.4, 0.5), window=(0, 10), floor=floor)
    slow, fast = (
        bootstrap(
            Pixels.flat([3.3, 7.1], signal=40),
            receiver,
            MaximumLikelihood(solver=name, search=search),
            trials=8,
            key=[1],
            keep=8,
        ).estimates
        for name in (solver, "kernel")
    )
    np.testing.assert_allclose(slow, fast, atol=2e-4)
    assert fast.std(axis=1).min() > 0.02


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"counts": [2]}, "adds up to 2"),
        ({"counts": [4, -1]}, "whole numbers"),
        ({"times": [1, np.nan, 3]}, "NaN"),
        ({"signal": 0}, "signal"),
        ({"background": -1}, "background"),
        ({"window": (10, 0)}, "window"),
    ],
)
def test_bad_arguments_are_named(change, cause):
    good = {"times": [1, 2, 3], "counts": [3], "signal": 3, "background": 1, "window": (0, 10)}
    with pytest.raises(SpadpipeError, match=cause):
        estimate_delay(pulse=PULSE, **good | change)
