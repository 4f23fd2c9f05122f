"""Fisher information and effective pulses against closed forms and quadrature."""

import numpy as np
import pytest
from scipy import integrate, stats

from spadpipe import AsymmetricPulse, GaussianPulse, MeasuredPulse
from spadpipe.estimators.bootstrap import bootstrap
from spadpipe.estimators.pixel.mean import Mean
from spadpipe.estimators.pixel.ml import MaximumLikelihood
from spadpipe.model import Floor, effective_sigma
from spadpipe.runs import Runs
from spadpipe.sensor.effective_pulse import effective_pulses, gaussian_pulses
from spadpipe.sensor.pixels import Pixels
from spadpipe.sensor.receiver import Receiver
from spadpipe.theory import fisher
from spadpipe.theory.fisher import fisher_information

PULSE = GaussianPulse(0.5)


def test_a_slope_smears_the_pulse_into_a_box_with_soft_edges():
    delays = Runs.from_lengths([1000], 3 + 2 * (np.arange(1000) + 0.5) / 1000, np.ones(1000))
    pixel = Pixels(delays=delays, signal=np.ones(1), floor_scale=np.ones(1))
    receiver = Receiver(pulse=PULSE, window=(0, 10))
    _, lags, exact = effective_pulses(pixel, receiver)
    box = (stats.norm.cdf(lags, -1, 0.5) - stats.norm.cdf(lags, 1, 0.5)) / 2
    np.testing.assert_allclose(exact, box, atol=1e-6)
    _, lags, approximate = gaussian_pulses(pixel, receiver)
    sigma = effective_sigma(slope_squared=16**2, n=8, sigma_t=0.5)
    np.testing.assert_allclose(approximate, stats.norm.pdf(lags, 0, sigma), atol=1e-6)


@pytest.mark.parametrize(
    ("signal", "floor", "bound"),
    [(100, 30, 0.00601), (40, 30, 0.0255), (10, 1, 0.0396), (20, 0.2, 0.01377), (5, 0.5, 0.0791)],
)
def test_the_bounds_of_the_one_pixel_reference(signal, floor, bound):
    receiver = Receiver(pulse=PULSE, window=(0, 10), floor=Floor(uniform=floor))
    information = fisher_information(Pixels.flat(5, signal=signal), receiver)
    assert 1 / information[0] == pytest.approx(bound, rel=3e-3)


def test_an_asymmetric_pulse_in_fog_that_the_window_cuts():
    shape, floor = stats.exponnorm(3, loc=7.1, scale=0.3), Floor(fog_photons=400, fog_scale=2)

    def integrand(t):
        slope = 50 * (shape.pdf(t + 1e-5) - shape.pdf(t - 1e-5)) / 2e-5
        return slope**2 / (50 * shape.pdf(t) + 400 * stats.gamma.pdf(t, 2, scale=2))

    receiver = Receiver(pulse=AsymmetricPulse(0.3, 0.9), window=(0, 8.5), floor=floor)
    information = fisher_information(Pixels.flat(8, signal=50), receiver)
    assert information[0] == pytest.approx(integrate.quad(integrand, 4, 8.5)[0], rel=1e-3)


@pytest.mark.parametrize("pulses", [None, 40])
@pytest.mark.parametrize("width", [0.02, 0.5, 2.5])
def test_the_binned_fisher_sum(width, pulses):
    edges = np.arange(0, 10 + width / 2, width)
    mu = 100 * np.diff(stats.norm.cdf(edges, 5.3, 0.5)) + 3 * width
    slope = -100 * np.diff(stats.norm.pdf(edges, 5.3, 0.5))
    expected = (slope**2 / mu).sum()
    if pulses:
        live = np.exp((mu - mu.cumsum()) / pulses)
        expected = (live * slope**2 / np.expm1(mu / pulses)).sum() / pulses
    receiver = Receiver(
        pulse=PULSE, window=(0, 10), floor=Floor(uniform=3), tdc_bin=width, pulses=pulses
    )
    information = fisher_information(Pixels.flat(5.3, signal=100), receiver)
    assert information[0] == pytest.approx(expected, rel=1e-3)


def error_moments(pixel, receiver, estimator, trials):
    counted, *sums = bootstrap(pixel, receiver, estimator, trials=trials, key=[3]).tallies[0]
    return sums[0] / counted, sums[1] / counted


@pytest.mark.parametrize(("per_pulse", "tdc_bin"), [(0.3, None), (3, None), (3, 0.5)])
def test_first_photon_ml_reaches_its_bound_without_range_walk(per_pulse, tdc_bin):
    trials, pixel = 6000, Pixels.flat(5.2, signal=600)
    receiver = Receiver(
        pulse=PULSE,
        window=(0, 10),
        floor=Floor(uniform=10),
        tdc_bin=tdc_bin,
        pulses=round(600 / per_pulse),
    )
    mean, square = error_moments(pixel, receiver, MaximumLikelihood(), trials)
    assert square * fisher_information(pixel, receiver)[0] == pytest.approx(1, abs=0.1)
    assert abs(mean) < 4 * np.sqrt(square / trials)


@pytest.mark.parametrize("estimator", [Mean(), MaximumLikelihood()])
def test_neither_estimator_inherits_an_offset_from_an_asymmetric_pulse(estimator):
    receiver = Receiver(pulse=AsymmetricPulse(0.3, 1.0), window=(0, 40))
    mean, square = error_moments(Pixels.flat(10, signal=3000), receiver, estimator, 500)
    assert abs(mean) < 4 * np.sqrt(square / 500) < 0.005


@pytest.mark.parametrize("background", [0, 1e-4, 3])
@pytest.mark.parametrize(
    "pulse", [MeasuredPulse([0, 1, 2], [1, 4, 1]), AsymmetricPulse(0.3, 0.6), GaussianPulse(0.5)]
)
def test_the_one_pass_over_plain_pixels_agrees_with_the_general_tables(pulse, background):
    delays = Runs.from_lengths([2, 3, 1], [20, 20.31, 18, 19.5, 24, 0.2], [1, 1, 1, 2, 3, 1])
    pixels = Pixels(delays=delays, signal=np.array([50.0, 5, 9]), floor_scale=np.ones(3))
    receiver = Receiver(pulse=pulse, window=(0, 60), floor=Floor(uniform=background))
    found = fisher_information(pixels, receiver)
    np.testing.assert_allclose(found, fisher._information(pixels, receiver), rtol=1e-6)
    # Information is convex, so spreading a pixel's light over several delays cannot add any.
    assert np.all(found[:2] < fisher_information(Pixels.flat(20, signal=[50, 5]), receiver))
