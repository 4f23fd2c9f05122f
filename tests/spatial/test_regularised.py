"""The regularised method, against the truth and against simpler methods on the same photons."""

import numpy as np
import pytest

import spadpipe
from benchmarks.exposures import bonn_experiment
from benchmarks.spatial import against_simpler, middlebury_errors, preset_experiment

PULSE = spadpipe.GaussianPulse(2.0)


@pytest.mark.parametrize(("level", "most"), [("10_2", 5), ("2_10", 15), ("2_50", 23)])
def test_middlebury(real_capture, level, most):
    assert np.mean(middlebury_errors(real_capture("middlebury"), level)[0]) < most


@pytest.mark.parametrize(
    ("preset", "light", "n"),
    [
        ("sigmoid", "daylight", 64),
        ("steps", "dark", 64),
        ("plane", "daylight", 40),
        ("blocks", "bright", 40),
    ],
)
def test_it_is_as_good_as_the_simpler_methods(preset, light, n):
    keys = preset_experiment(preset, light) | {"resolutions": [n]}
    assert against_simpler(keys, ["laser"]).item() < 1.1


def test_it_helps_real_exposures_of_a_capture(real_capture):
    keys = bonn_experiment("steps_0-6-12", 3) | {"resolutions": [32], "trials": 4}
    keys["capture"]["file"] = str(real_capture("bonn/steps_0-6-12.mat"))
    assert against_simpler(keys, ["laser"]).item() < 1


@pytest.mark.parametrize("shape", [(150,), (9, 150)])
def test_a_step_is_found_where_single_pixels_fail(shape):
    tau = np.where(np.arange(150) < 70, 60.0, 140.0) + np.zeros(shape)
    rate = 4 * PULSE.density(np.arange(200) - tau[..., None]) + 0.15
    counts = np.random.default_rng(1).poisson(rate)
    alone = spadpipe.estimate_delay_from_histograms(counts, pulse=PULSE, signal=4, background=0.15)
    joined = spadpipe.regularised_delay_from_histograms(counts, pulse=PULSE)
    assert np.mean(abs(alone - tau) > 6) > 0.2
    assert np.mean(abs(joined - tau) > 6) < 0.02


def test_no_photons_give_no_delay():
    assert np.isnan(
        spadpipe.regularised_delay_from_histograms(np.zeros((3, 3, 9)), pulse=PULSE)
    ).all()


@pytest.mark.parametrize("bad", [np.ones(5), -np.ones((2, 2, 5)), np.full((2, 5), np.nan)])
def test_what_is_no_histogram_is_refused(bad):
    with pytest.raises(spadpipe.SpadpipeError, match="histograms"):
        spadpipe.regularised_delay_from_histograms(bad, pulse=PULSE)
