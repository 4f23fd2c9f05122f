"""The free-running detector, against reference values and against code that is written out here."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import spadpipe
from spadpipe.estimators.pixel.ml import MaximumLikelihood
from spadpipe.model import Floor, Pixels, Receiver, fisher_information
from spadpipe.runs import Runs
from spadpipe.sensor.exposures import Camera
from spadpipe.theory.arrivals import dead_share
from spadpipe.theory.ml.errors import predict_errors

# Signal and background photons a period of 100, with σ = 0.5; then detections and information.
each_reference = pytest.mark.parametrize(
    ("signal", "background", "dead_time", "detections", "information"),
    [
        (1, 5, 55, 1.376, 0.4965),
        (0.1, 1, 20, 0.8994, 0.2006),
        (1, 1, 20, 1.2735, 2.001),
        (1, 10, 6, 6.504, 1.067),
        (3.16, 0.1, 75, 0.960, 5.10),
    ],
)


def spad(signal, background, pulses, delay=40, **keys):
    floor = Floor(uniform=background * pulses / 100)
    keys |= {"pulses" if "dead_time" in keys else "first_photon_pulses": pulses}
    receiver = Receiver(
        pulse=spadpipe.GaussianPulse(0.5), window=(0, 100), floor=floor, sensor=keys
    )
    return Pixels.flat(delay, signal=signal * pulses), receiver


def trials_of(pixel, receiver, trials, solver="kernel"):
    estimate = MaximumLikelihood(template="laser", solver=solver).prepare(pixel, receiver)
    stamps, delays = [], []
    for batch in Camera(pixel, receiver, key=[5], streams=np.arange(1)).expose(trials):
        stamps += np.split(batch.times.copy(), batch.counts.cumsum()[:-1])
        delays.append(estimate(batch).ravel())
    return stamps, np.concatenate(delays)


@each_reference
def test_theory_meets_the_reference(signal, background, dead_time, detections, information):
    light = spad(signal, background, 7, dead_time=dead_time)
    assert fisher_information(*light)[0] / 7 == pytest.approx(information, rel=1e-3)
    assert dead_share(*light)[0] * 100 / dead_time == pytest.approx(detections, rel=1e-3)


@each_reference
def test_ml_reaches_the_bound_without_range_walk(
    signal, background, dead_time, detections, information
):
    # A Gaussian pulse gives at most 4 units of information a photon, so over 100 are detected.
    pulses, trials = round(450 / information), 3000
    stamps, delays = trials_of(*spad(signal, background, pulses, dead_time=dead_time), trials)
    counts, errors = np.array(list(map(len, stamps))) / pulses, delays - 40
    assert counts.mean() == pytest.approx(detections, abs=4 * stats.sem(counts) + 5e-4)
    assert errors.mean() == pytest.approx(0, abs=4 * stats.sem(errors))
    assert np.mean(errors**2) * pulses * information == pytest.approx(1, abs=0.1)


def one_by_one(rng, signal, background, dead_time, period, pulses):
    times = np.append(
        rng.normal(40, 0.5, rng.poisson(signal * pulses)),
        rng.uniform(0, 100, rng.poisson(background * pulses)),
    )
    ready, stamps = 0, []
    for time in np.sort(times + period * rng.integers(pulses, size=len(times))):
        if time >= ready:
            stamps.append(time)
            ready = time + dead_time
    return np.array(stamps) % period


@pytest.mark.parametrize(
    ("signal", "background", "dead_time", "period", "pulses"),
    [(2, 3, 130, 100, 1), (3, 1, 0.4, 100, 3), (3, 0, 99.8, 100, 50), (1, 8, 70, 150, 40)],
)
def test_short_exposures_are_cuts_from_a_long_one(signal, background, dead_time, period, pulses):
    light = spad(signal, background, pulses, dead_time=dead_time, period=period)
    stamps, _ = trials_of(*light, 20_000 // pulses)
    plain = one_by_one(np.random.default_rng(0), signal, background, dead_time, period, 20_000)
    edges = [0, 10, 39, 39.5, 40, 40.5, 41, 60, 100]
    ours, theirs = (np.histogram(x, edges)[0] for x in (np.concatenate(stamps), plain))
    assert (abs(ours - theirs) <= 4 * np.sqrt(ours + theirs)).all()
    if period == 100:
        assert dead_share(*light)[0] == pytest.approx(len(plain) * dead_time / 2e6, rel=0.02)


@settings(max_examples=15)
@given(
    dead_time=st.floats(0.1, 260),
    delay=st.floats(4, 96),
    signal=st.floats(0.2, 4),
    solver=st.sampled_from(["kernel", "kernel", "score"]),
)
def test_no_delay_is_more_likely_than_the_estimate(dead_time, delay, signal, solver):
    stamps, found = trials_of(*spad(signal, 4, 6, delay, dead_time=dead_time), 6, solver)

    def arrived(time, delays):
        periods, rest = np.divmod(time, 100)
        return signal * (periods + stats.norm.cdf(rest, delays, 0.5))

    for own, estimate in zip(stamps, found, strict=True):
        delays = np.append(np.arange(0, 100, 0.02), estimate)[:, None]
        rates = np.log(signal * stats.norm.pdf(own, delays, 0.5) + 0.04)
        likelihood = (rates + arrived(own + dead_time, delays) - arrived(own, delays)).sum(axis=1)
        assert not len(own) or likelihood[-1] > likelihood.max() - 1e-3


@pytest.mark.parametrize("tdc_bin", [0.1, 1.0, 1.5])
def test_a_tdc_brings_no_range_walk(tdc_bin):
    light = spad(2.5, 2, 2000, 40.3, dead_time=23.4, tdc_bin=tdc_bin)
    errors = trials_of(*light, 800)[1] - 40.3
    # The first photons come 0.4 early. Dead times that end inside a wide bin leave a trace of it.
    assert errors.mean() == pytest.approx(0, abs=4 * stats.sem(errors) + 0.008 * tdc_bin**2)
    assert errors.var() * fisher_information(*light)[0] == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize(
    ("signal", "background", "pulses", "delay", "keys"),
    [
        (2.67, 10.7, 60, 20, {}),
        (2.67, 10.7, 60, 29, {}),
        (0.2, 8, 500, 15, {}),
        (1, 40, 100, 50, {"dead_time": 10}),
        (2.67, 33, 60, 50, {"dead_time": 30}),
        (2, 100, 20, 50, {"dead_time": 1}),
    ],
)
def test_the_prediction_holds_where_few_pulses_are_live(signal, background, pulses, delay, keys):
    light = spad(signal, background, pulses, delay, **keys)
    squares = (trials_of(*light, 6000)[1] - delay) ** 2
    predicted = predict_errors(*light, template="laser").square[0]
    assert predicted == pytest.approx(squares.mean(), abs=0.2 * predicted + 3 * stats.sem(squares))


def test_the_stamps_stand_for_the_photons_that_arrived():
    pixel, receiver = spad(2, 3, 20_000, dead_time=130)
    times = trials_of(pixel, receiver, 1)[0][0]
    weights = receiver.detector.photons_behind(
        Runs.from_lengths([len(times)], times, times * 0 + 1)
    )
    for chosen, arrivals in ((abs(times - 40) < 2.5, 2.15), (times > 60, 1.2)):
        error = 4 * np.linalg.norm(weights[chosen])
        assert weights[chosen].sum() == pytest.approx(20_000 * arrivals, abs=error)
