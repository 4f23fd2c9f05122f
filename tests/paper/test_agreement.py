"""The paper's experiments give what the paper claims for them."""

import socket

import numpy as np
import pytest
from scipy import stats

from spadpipe import analyse, load_experiment
from spadpipe.model import effective_pulses
from spadpipe.paper.catalogue import GROUPS
from spadpipe.paper.experiments import PixelArray, load_group
from spadpipe.stages.chain import truth_of


@pytest.mark.parametrize("file", GROUPS["floors"].files, ids=lambda file: file.stem)
def test_the_oracle_comes_within_a_tenth_of_the_bound_from_100_photons_a_pixel(file):
    experiment = load_experiment(file)
    assert experiment.estimator.search == "near_truth"
    # The finest pixels are the hardest case, and get enough trials for a standard error of 1%.
    for n, trials in ((16, 20), (100, 160)):
        row = analyse(experiment.model_copy(update={"resolutions": [n], "trials": trials})).sel(n=n)
        assert row["photons_per_pixel"] >= 100
        assert float(row["mse"]) == pytest.approx(float(row["mse_crb"]), rel=0.1)
        # Bias is most of the MSE at a small N, and would hide a wrong variance.
        slack = 0.1 * row["variance_crb"] + 3 * row["variance_se"]
        assert abs(row["variance"] - row["variance_crb"]) < slack


def test_a_pixels_rate_is_the_integral_of_the_scenes():
    sensor = PixelArray.over(truth_of(load_group(GROUPS["floors"], "full")["pileup_slow"]), 8)
    times = np.linspace(0, 10, 101)
    tau = 4 + 4 / (1 + np.exp(-20 * ((np.arange(2048) + 0.5) / 2048 - 0.5)))
    rate = 1e4 * stats.norm.pdf(times, tau[:, None], 0.5) + 100 + 1e5 * stats.expon.pdf(times, 0, 4)
    expected = rate.reshape(8, 256, -1).mean(axis=1) / 8
    np.testing.assert_allclose(sensor.rates(effective_pulses(*sensor), times), expected, rtol=1e-3)


def test_the_depth_map_is_prepared_as_in_the_paper_without_a_download(monkeypatch):
    pytest.importorskip("skimage", reason="needs the `paper` extra")
    monkeypatch.setattr(socket, "socket", None)
    experiment = load_group(GROUPS["scenes"], "full")["motorcycle"]
    sharp = experiment.model_copy(
        update={"scene": experiment.scene.model_copy(update={"smooth": 0})}
    )
    before, after = (truth_of(one)["tau"].values for one in (sharp, experiment))
    assert after.shape == (512, 512)
    assert (before.min(), before.max()) == (10, 20)
    assert np.abs(np.diff(after)).max() < 0.5 < 5 < np.abs(np.diff(before)).max()
    # The floor in front is near, and the wall behind is far.
    assert after[-20:].mean() < 12 < 15 < after[:20].mean()
