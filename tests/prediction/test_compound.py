"""The chance of a positive compound sum, against closed forms."""

import numpy as np
import pytest
from scipy import stats

from spadpipe.theory.ml.compound import positive_chances


def gaussian_nodes(mean):
    values = np.arange(-9, 9, 0.05) + 0.013
    return values[None] + mean, 0.05 * stats.norm.pdf(values)


@pytest.mark.parametrize(("photons", "mean"), [(0.5, -1), (3, -0.5), (30, -0.9), (1e5, -0.015)])
def test_poisson_sum_of_gaussians(photons, mean):
    values, shares = gaussian_nodes(mean)
    counts = np.arange(1, 2 * photons + 40)
    law = stats.poisson.pmf(counts, photons)
    exact = law @ stats.norm.cdf(mean * np.sqrt(counts)) / law.sum()
    found = positive_chances(values, photons * shares, 0 * shares, np.inf)
    assert found[0] == pytest.approx(exact, rel=0.03)


def test_fixed_count():
    values, shares = gaussian_nodes(-1)
    found = positive_chances(values, 3 * shares, 0 * shares, 3)
    assert found[0] == pytest.approx(stats.norm.cdf(-np.sqrt(3)), rel=0.02)


def test_background_counts_towards_the_sum_but_not_as_signal():
    signal, floor = np.array([2.0, 0.0]), np.array([0.0, 1.5])
    own, rival = np.arange(1, 40)[:, None], np.arange(40)
    law = stats.poisson.pmf(own, 2.0) * stats.poisson.pmf(rival, 1.5)
    exact = (law * (np.sign(rival - own) + 1) / 2).sum() / law.sum()
    found = positive_chances(np.array([[-1.0, 1.0]]), signal, floor, np.inf)
    assert found[0] == pytest.approx(exact, rel=0.03)


def test_small_values_decide_where_no_large_one_falls():
    signal = np.array([1.5, 0.5])
    exact = np.exp(-1.5) * -np.expm1(-0.5) / -np.expm1(-2.0)
    found = positive_chances(np.array([[-1e3, 1.0]]), signal, 0 * signal, np.inf)
    assert found[0] == pytest.approx(exact, rel=0.03)
