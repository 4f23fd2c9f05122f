"""Predicted ML errors against closed forms, reference values and the simulator."""

from itertools import product

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from references import each_one_pixel_reference
from scipy import integrate, stats

from spadpipe.estimators.bootstrap import bootstrap
from spadpipe.estimators.pixel.ml import MaximumLikelihood
from spadpipe.runs import Runs
from spadpipe.scene.background import Floor
from spadpipe.scene.pulses import AsymmetricPulse, GaussianPulse
from spadpipe.sensor.pixels import Pixels, Pool
from spadpipe.sensor.receiver import Receiver
from spadpipe.stages.analyse import analyse
from spadpipe.theory.ml.errors import predict_errors
from spadpipe.theory.ziv_zakai import ziv_zakai

ML = MaximumLikelihood()
UNIT = GaussianPulse(1.0)


def pixel(delays, weights, signal, pool=None):
    runs = Runs.from_lengths([len(delays)], delays, weights)
    return Pixels(delays=runs, signal=np.array([float(signal)]), floor_scale=np.ones(1), pool=pool)


def receiver(floor=0.0, *, pulse=UNIT, window=(0, 100), **options):
    floor = floor if isinstance(floor, Floor) else Floor(uniform=floor)
    return Receiver(pulse=pulse, window=window, floor=floor, **options)


@pytest.mark.parametrize("signal", [0.01, 1, 4, 30, 1e5])
def test_gaussian_without_background_has_the_error_of_the_mean(signal):
    counts = np.arange(1, 2 * signal + 40)
    law = stats.poisson.pmf(counts, signal)
    errors = predict_errors(Pixels.flat(40, signal=signal), receiver())
    assert errors.square[0] == pytest.approx(law @ (1 / counts) / law.sum(), rel=0.02)
    assert errors.empty[0] == pytest.approx(np.exp(-signal))


@each_one_pixel_reference
def test_independently_simulated_pixels(signal, floor, stop, delay, mse, outliers):
    """The references come from 40,000 trials, which miss outliers rarer than about 1e-5."""
    sensor = receiver(floor, pulse=GaussianPulse(0.5), window=(0, stop))
    errors = predict_errors(Pixels.flat(delay, signal=signal), sensor)
    seen = errors.square[0] - (0 if outliers else errors.outlier_square[0])
    assert seen == pytest.approx(mse, rel=0.15 if 0 < outliers < 0.01 else 0.06)
    assert errors.outlier[0] == pytest.approx(outliers, rel=0.1, abs=2e-4)


FOG = Floor(uniform=0.05, fog_photons=60, fog_scale=12)
SIMULATED = {
    "ties among lone photons": (pixel([40], [1], 1.5), receiver(0.01), ML),
    "step": (pixel([40, 60], [0.7, 0.3], 3), receiver(), ML),
    "tail": (pixel([40], [1], 3), receiver(pulse=AsymmetricPulse(1, 3)), ML),
    "fog": (pixel([70], [1], 5), receiver(FOG), ML),
    "window's edge": (pixel([0.5], [1], 30), receiver(0.1), ML),
    "coarse TDC": (pixel([41], [1], 60), receiver(tdc_bin=5.0), ML),
    "first photon": (pixel([40], [1], 150), receiver(0.2, pulses=50), ML),
    "wrong template": (
        pixel([40, 50], [0.7, 0.3], 40),
        receiver(0.2),
        MaximumLikelihood(template="gaussian"),
    ),
    "oracle": (pixel([40], [1], 25), receiver(1.0), MaximumLikelihood(search="near_truth")),
}


@pytest.mark.parametrize("case", SIMULATED)
def test_against_the_simulator(case):
    tallies = bootstrap(*SIMULATED[case], trials=8000, key=[1], skip_empty=True).tallies[0]
    _, mean, square, _, fourth, *_ = tallies / tallies[0]
    errors, noise = SIMULATED[case][2].predict(*SIMULATED[case][:2]), 3 / np.sqrt(tallies[0])
    assert abs(errors.square[0] - square) < 0.05 * square + noise * np.sqrt(fourth - square**2)
    assert abs(errors.mean[0] - mean) < (0.02 + noise) * np.sqrt(square)


@pytest.mark.parametrize(
    ("delays", "signal", "background"),
    [(np.linspace(35, 45, 40), 30, 0.5), (np.linspace(30, 44, 40), 18, 0.5), ([36, 44], 14, 0.5)],
    ids=["slope", "slope with outliers", "step with outliers"],
)
def test_the_lasers_template_on_relief(delays, signal, background):
    laser, sensor = MaximumLikelihood(template="laser"), receiver(background)
    one = pixel(delays, np.ones(len(delays)) / len(delays), signal)
    tallies = bootstrap(one, sensor, laser, trials=8000, key=[1]).tallies[0]
    assert laser.predict(one, sensor).square[0] == pytest.approx(tallies[2] / 8000, rel=0.25)


def test_two_nearly_equal_surfaces_share_the_estimates():
    laser, sensor = MaximumLikelihood(template="laser"), receiver(0.25)
    one = pixel([40, 60], [0.55, 0.45], 54)
    tallies = bootstrap(one, sensor, laser, trials=4000, key=[1]).tallies[0]
    assert laser.predict(one, sensor).mean[0] == pytest.approx(tallies[1] / 4000, abs=0.6)


def test_an_oracle_that_may_climb_into_noise_is_not_predicted():
    assert np.isnan(predict_errors(Pixels.flat(40, signal=3), receiver(2.0), climb=True).square[0])


def pool_of(draws, chance=1.0):
    photons = Runs.from_lengths([5], [37, 39, 40, 41, 45], [1, 3, 5, 2, 1])
    return Pool(photons, np.array([float(draws)]), np.array([chance]))


def test_three_draws_from_a_pool_against_brute_force():
    pool, sensor = pool_of(3), receiver(0.02, pulse=AsymmetricPulse(1, 1))
    delays, shares = np.arange(30, 50, 0.01), pool.photons.weights / 12
    scores = np.log1p(3 * sensor.pulse.density(pool.photons.times[:, None] - delays) / 0.02)
    exact = sum(
        shares[draw].prod() * (delays[scores[draw].sum(axis=0).argmax()] - 40) ** 2
        for draw in map(list, product(range(5), repeat=3))
    )
    found = predict_errors(pixel([40], [1], 3, pool), sensor).square[0]
    assert found == pytest.approx(exact, rel=0.03)


def test_many_draws_from_a_pool_have_the_error_of_their_mean_under_a_gaussian():
    pool = pool_of(60, chance=0.5)
    mean, variance = pool.photons.moments()
    counts = np.arange(1, 61)
    exact = (mean - 40) ** 2 + variance * (stats.binom.pmf(counts, 60, 0.5) @ (1 / counts))
    errors = predict_errors(pixel([40], [1], 30, pool), receiver(pulse=GaussianPulse(2)))
    assert errors.square == pytest.approx(exact, rel=0.02)


def test_a_few_groups_stand_for_many_pixels():
    rng = np.random.default_rng(1)
    pixels = Pixels.flat(rng.uniform(10, 90, 40), signal=rng.uniform(8, 30, 40))
    alone = [predict_errors(pixels.take(np.array([i])), receiver(0.5)) for i in range(40)]
    grouped = predict_errors(pixels, receiver(0.5), most_groups=6)
    assert grouped.square.mean() == pytest.approx(np.mean([e.square for e in alone]), rel=0.05)


def test_ziv_zakai_has_its_closed_form_without_background():
    counts = np.arange(60)
    law = stats.poisson.pmf(counts, 6)
    exact, _ = integrate.quad(
        lambda h: h * (1 - h / 20) * (law @ stats.norm.sf(h * np.sqrt(counts) / 2)), 0, 20
    )
    found = ziv_zakai(Pixels.flat(9, signal=6), receiver(window=(0, 20)))
    assert found[0] == pytest.approx(exact, rel=0.02)


@pytest.mark.parametrize("signal", [2, 10, 40])
def test_ziv_zakai_lies_below_the_error_averaged_over_delays(signal):
    pixels, sensor = Pixels.flat(np.arange(0.5, 100), signal=signal), receiver(0.5)
    tallies = bootstrap(pixels, sensor, ML, trials=40, key=[2]).tallies.sum(axis=0)
    measured = tallies[2] / tallies[0]
    assert 0.02 * measured < ziv_zakai(pixels, sensor).mean() < measured


@given(
    signal=st.floats(-3, 6),
    floor=st.none() | st.floats(-9, 4),
    delay=st.floats(-30, 130),
    gap=st.floats(0.01, 60),
    tdc_bin=st.none() | st.floats(0.1, 30),
    pulses=st.none() | st.integers(1, 10**6),
    dead_time=st.none() | st.floats(0.1, 300),
    kind=st.sampled_from(["effective", "gaussian", "laser"]),
)
@example(
    signal=4.2, floor=-2, delay=20, gap=50, tdc_bin=None, pulses=999, dead_time=9, kind="laser"
)
def test_any_pixel_gets_moments_that_a_law_could_have(
    signal, floor, delay, gap, tdc_bin, pulses, dead_time, kind
):
    one = pixel([delay, delay + gap], [2, 1], 10**signal)
    pulses = pulses and max(pulses, round(10 ** max(signal, floor or 0) / 1e3))
    keys = {"sensor": {"dead_time": dead_time, "pulses": pulses}}
    keys = keys if pulses and dead_time else {"pulses": pulses}
    sensor = receiver(0.0 if floor is None else 10**floor, tdc_bin=tdc_bin, **keys)
    empty, mean, square, outlier, outlier_square = np.ravel(
        predict_errors(one, sensor, template=kind)
    )
    assert 0 <= empty <= 1
    assert -1e-9 <= outlier <= 1 + 1e-9
    assert max(mean**2, outlier_square) <= 1.001 * square + 1e-9
    assert square <= 1.01 * (abs(one.centre[0] - 50) + 50) ** 2


def test_in_daylight_the_prediction_finds_the_n_that_the_bound_misses():
    scene = {"preset": "plane", "grid": [96, 96], "flux": 2e4, "background": 2e3}
    scene["window"] = [0, 100]
    result = analyse({"scene": scene, "resolutions": [16, 24, 48], "trials": 8})
    assert result.attrs["best_n"] == {"measured": 24, "predicted": 24, "paper": 48, "crb": 48}
    assert float(result["mse_predicted"].sel(n=48)) == pytest.approx(64.7, rel=0.1)
    assert (result["mse_ziv_zakai"] < result["mse_predicted"]).all()
