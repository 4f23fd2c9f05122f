import typing

import numpy as np
import pytest

from spadpipe import SpadpipeError, analyse, load_experiment, synthesize
from spadpipe.config.scene import PresetName
from spadpipe.scene.depth_maps import PRESETS


def truth(**scene):
    return synthesize(load_experiment({"scene": scene}).scene)


def test_the_config_offers_every_preset():
    assert set(typing.get_args(PresetName)) == set(PRESETS)


def test_holes_are_reported_and_get_no_light(tmp_path):
    np.save(tmp_path / "tau.npy", [[4, np.nan, 5], [np.inf, 0, 6]])
    scene = truth(file=tmp_path / "tau.npy", missing=[0], scale=2, flux=30)
    np.testing.assert_array_equal(scene.tau, [[8, np.nan, 10], [np.nan, np.nan, 12]])
    np.testing.assert_array_equal(scene.flux, [[10, 0, 10], [0, 0, 10]])
    assert "3 of 6 cells" in scene.attrs["warnings"][0]


def test_a_map_is_resampled_by_area_and_stretched(tmp_path):
    np.save(tmp_path / "tau.npy", [0.0, 3, 3, 6, 9, 9])
    scene = truth(file=tmp_path / "tau.npy", grid=[4], tau_range=[10, 18])
    np.testing.assert_allclose(scene.tau, [10, 12, 16, 18])


def test_a_measured_pulse_gives_the_results_of_the_shape_that_it_samples(tmp_path):
    times = np.linspace(96, 104, 81)
    np.savetxt(
        tmp_path / "pulse.csv", np.c_[times, np.exp(-2 * (times - 100.3) ** 2)], delimiter=","
    )
    scene = {"preset": "sigmoid", "grid": [64], "background": 500, "window": [0, 12]}
    measured, gaussian = (
        analyse({"scene": scene | {"pulse": pulse}, "resolutions": [32], "trials": 300}).sel(n=32)
        for pulse in ({"shape": "measured", "file": tmp_path / "pulse.csv"}, {"sigma": 0.5})
    )
    assert measured.mse_crb == pytest.approx(float(gaussian.mse_crb), rel=1e-3)
    assert measured.mse == pytest.approx(float(gaussian.mse), abs=6 * float(gaussian.mse_se))


def test_the_noise_correction_mends_the_bias_formula():
    scene = {"preset": "sigmoid", "noise": 0.1, "grid": [8192], "window": [0, 12]}
    keys = {"scene": scene, "estimator": {"method": "mean"}, "resolutions": [16, 64], "trials": 2}
    comparison = analyse(keys)
    np.testing.assert_allclose(comparison.bias_corrected, comparison.bias_exact, rtol=0.06)
    assert comparison.bias_paper.sel(n=64) < 0.2 * comparison.bias_exact.sel(n=64)


def test_delays_outside_the_window_are_named():
    with pytest.raises(
        SpadpipeError, match=r"run from 4\.0.* to 7\.99.* outside the window \[0, 7\]"
    ):
        truth(preset="sigmoid", window=[0, 7])


def test_a_window_that_cuts_the_pulse_draws_a_warning():
    assert "cuts off up to 15.9%" in truth(preset="sigmoid", window=[0, 8.5]).attrs["warnings"][0]
    assert truth(preset="sigmoid").attrs["window"] == [0, 10]
    assert truth(preset="sigmoid").attrs["warnings"] == []
