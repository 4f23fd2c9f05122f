import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from spadpipe import AsymmetricPulse, GaussianPulse
from spadpipe.model import Floor, inverse_cdf, joint_log_density, sample_gaussian, sample_rate
from spadpipe.runs import Runs
from spadpipe.sampling.counts import binomial_counts, poisson_counts
from spadpipe.sampling.generator import alias_tables, seed_streams
from spadpipe.sampling.resampled import resample_exposures
from spadpipe.sensor.exposures import Camera
from spadpipe.sensor.pixels import Pixels
from spadpipe.sensor.receiver import Receiver

# Each test draws once from a fixed seed; a sound sampler fails at this level once in 10,000 seeds.
LEVEL = 1e-4


def draw(pixels, receiver, trials):
    batches = Camera(pixels, receiver, key=[7], streams=np.arange(len(pixels))).expose(trials)
    times, counts = zip(*((b.times.copy(), b.counts.ravel()) for b in batches), strict=True)
    return np.concatenate(times), np.concatenate(counts)


def test_the_generator_is_numpys_sfc64():
    states = seed_streams(np.array([1, 2, 3], dtype=np.uint64), np.array([5]))
    reference = np.random.SFC64()
    reference.state = reference.state | {"state": {"state": states[0].copy()}}
    values = np.arange(2.0**16)
    laws = tuple(
        alias_tables(*Runs.from_lengths([len(v)], v, np.ones(len(v)))) for v in ([99], values)
    )
    times = np.empty(99)
    resample_exposures(laws, 0, states, times, np.empty((1, 1), dtype=np.int64))
    np.testing.assert_array_equal(times, reference.random_raw(99) >> 48)
    np.testing.assert_array_equal(states[0], reference.state["state"]["state"])


@given(st.lists(st.floats(0, 1e3), min_size=1, max_size=40).filter(lambda w: sum(w) > 1e-3))
def test_alias_tables_keep_every_probability(weights):
    size = len(weights)
    laws = alias_tables(*Runs.from_lengths([size], np.arange(size), weights))
    stay = laws.thresholds / 2**32
    shares = (
        np.bincount(laws.values.astype(int), np.stack([stay, 1 - stay], 1).ravel(), size) / size
    )
    np.testing.assert_allclose(shares, np.array(weights) / sum(weights), atol=1e-9)


@given(st.floats(0, 1e5))
def test_poisson_counts_hold_all_the_probability(mean):
    law = poisson_counts(np.array([mean]))
    np.testing.assert_allclose(law.weights, stats.poisson.pmf(law.times, mean), atol=1e-12)
    assert law.weights.sum() == pytest.approx(1, abs=1e-8)


@given(st.floats(1, 3000), st.floats(0.001, 1))
def test_binomial_counts_keep_the_mean_of_fractional_draws(draws, chance):
    law = binomial_counts(np.array([draws]), np.array([chance]))
    assert law.weights.sum() == pytest.approx(1)
    assert law.weights @ law.times == pytest.approx(draws * chance)


def test_stamps_follow_the_rate_and_their_number_is_poisson():
    floor = Floor(uniform=1, pileup_photons=8, pileup_rate=2, fog_photons=5)
    receiver = Receiver(pulse=AsymmetricPulse(0.3, 0.9), window=(0.5, 10), floor=floor)
    delays = Runs.from_lengths([2], [4.0, 9.0], [1.0, 3.0])
    pixels = Pixels(delays=delays, signal=np.array([20.0]), floor_scale=np.array([0.5]))

    def arrived(t):
        pulses = [stats.exponnorm.cdf(t, 3, loc=delay - 0.9, scale=0.3) for delay in (4, 9)]
        floors = t + 8 * stats.expon.cdf(t, scale=0.5) + 5 * stats.gamma.cdf(t, 2)
        return 5 * pulses[0] + 15 * pulses[1] + 0.5 * floors

    times, counts = draw(pixels, receiver, 20_000)
    total = arrived(10) - arrived(0.5)
    assert stats.kstest(times, lambda t: (arrived(t) - arrived(0.5)) / total).pvalue > LEVEL
    assert counts.mean() == pytest.approx(total, abs=4 * np.sqrt(total / len(counts)))
    assert counts.var() == pytest.approx(total, rel=4 * np.sqrt(2 / len(counts)))


def test_first_photons_in_tdc_bins_follow_the_pile_up_law():
    pulses, trials, edges = 50, 4000, np.arange(0, 10.1, 0.5)
    receiver = Receiver(
        pulse=GaussianPulse(0.5), window=(0, 10), floor=Floor(uniform=5), tdc_bin=0.5, pulses=pulses
    )
    times, counts = draw(Pixels.flat(6, signal=100), receiver, trials)
    mu = (100 * np.diff(stats.norm.cdf(edges, 6, 0.5)) + 2.5) / pulses
    fires = np.exp(mu - mu.cumsum()) * (1 - np.exp(-mu))
    observed = np.append(np.histogram(times, edges)[0], pulses * trials - len(times))
    assert set(times) <= set(edges + 0.25)
    assert counts.max() <= pulses
    expected = pulses * trials * np.append(fires, 1 - fires.sum())
    assert stats.chisquare(observed, expected).pvalue > LEVEL


def test_the_joint_density_of_two_stamps_integrates_to_the_poisson_probability():
    def density(second, first):
        return np.exp(joint_log_density([first, second], rate=lambda t: 1 + t, photons=4))

    mass = integrate.dblquad(density, 0, 2, lambda first: first, 2)[0]
    assert mass == pytest.approx(stats.poisson.pmf(2, 4))


def test_the_two_step_and_the_inverse_cdf_sampler_agree():
    rng, times = np.random.default_rng(3), np.linspace(0, 10, 2561)
    two_step = sample_gaussian(rng, delay=5, sigma=0.5, signal=3e4, background=2e3, window=(0, 10))
    any_rate = sample_rate(rng, times, 3e4 * stats.norm.pdf(times, 5, 0.5) + 2e3)
    assert stats.ks_2samp(two_step, any_rate).pvalue > LEVEL
    assert [len(two_step), len(any_rate)] == pytest.approx([5e4, 5e4], abs=4 * np.sqrt(5e4))


def test_the_inverse_cdf_has_no_half_step_bias():
    times = np.linspace(0, 10, 41)
    assert inverse_cdf(times, stats.norm.pdf(times, 5, 0.5), 0.5) == pytest.approx(5)
