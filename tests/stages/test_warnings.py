"""Each warning comes where a number would mislead, and not elsewhere."""

import re

import numpy as np
import pytest

from spadpipe import analyse
from spadpipe.report.protocol import conditions


def warnings_of(scene, *, tau=(30.0,), **keys):
    comparison = analyse({"scene": scene, "resolutions": [1], **keys}, array=tau)
    return " ".join(comparison.attrs["warnings"])


@pytest.mark.parametrize(
    ("scene", "keys", "chance"),
    [
        # The outlier rate of the one-pixel reference.
        ({"flux": 10, "background": 1, "window": [0, 100]}, {"trials": 10}, 0.046),
        # The chance of no photon.
        ({"flux": 12, "window": [0, 1000]}, {"estimator": {"method": "mean"}}, np.exp(-12)),
    ],
)
def test_unseen_outliers_come_with_the_trials_that_would_show_them(scene, keys, chance):
    needed = re.search(r"About ([\d,]+) trials are needed", warnings_of(scene, **keys))[1]
    assert int(needed.replace(",", "")) == pytest.approx(25 / chance, rel=0.2)


def test_the_ordinary_tail_does_not_pass_for_outliers_that_were_seen():
    scene = {"flux": 5, "background": 1e-8, "window": [0, 1e4]}
    assert "trials are needed" in warnings_of(scene, estimator={"empty": "skip"}, trials=30_000)


@pytest.mark.parametrize(
    ("background", "flux", "trials"), [(1, 10, 3000), (0, 100, 20), (0.2, 100, 20)]
)
def test_enough_trials_draw_no_warning(background, flux, trials):
    scene = {"flux": flux, "background": background, "window": [0, 100]}
    assert warnings_of(scene, trials=trials, estimator={"template": "laser"}) == ""


def test_the_exact_prediction_of_the_mean_outranks_a_short_measurement():
    scene = {"flux": 100, "background": 1e-6, "window": [0, 1e4]}
    assert "For the mean it is exact" in warnings_of(scene, estimator={"method": "mean"}, trials=20)


def test_an_oracle_a_single_trial_and_a_missing_prediction_are_named():
    scene = {"flux": 2, "background": 1, "window": [20, 40]}
    text = warnings_of(scene, estimator={"search": "near_truth"}, trials=1)
    assert "is an oracle" in text
    assert "One trial" in text
    assert "`mse_predicted` has no value at N = 1" in text


def test_a_noisy_pseudo_truth_does_not_choose_the_best_n():
    # A flat wall: all the detail in its pseudo ground truth is shot noise.
    stamps = np.random.default_rng(0).normal(500, 10, (24, 24, 4)).round()
    keys = {"capture": {"axes": ["y", "x", "frame"]}, "bootstrap": {"samples_per_pixel": 20}}
    comparison = analyse(
        keys | {"estimator": {"method": "mean"}, "bin_sizes": [1, 4]}, array=stamps
    )
    assert comparison.attrs["best_n"]["measured"] == 6
    assert comparison["mse"].idxmin("n") == 24
    assert comparison.attrs["truth_noise"] == pytest.approx(10**2 / 4, rel=0.2)
    assert "flatters fine N" in " ".join(comparison.attrs["warnings"])


def test_stamps_in_seconds_give_the_errors_of_stamps_in_nanoseconds():
    stamps = np.random.default_rng(0).normal(25 + np.arange(8)[:, None], 1, (8, 8, 200))
    keys = {"capture": {"axes": ["y", "x", "frame"]}, "bin_sizes": [1, 4], "trials": 50}
    nanoseconds, seconds = (analyse(keys, array=unit * stamps) for unit in (1, 1e-9))
    np.testing.assert_allclose(seconds.mse * 1e18, nanoseconds.mse, rtol=0.1)


def test_an_n_that_won_by_missing_its_outliers_is_not_advised():
    scene = {"preset": "ramp", "grid": [16], "flux": 240, "background": 16, "window": [0, 1000]}
    keys = {"scene": scene | {"tau_range": [20, 24]}, "estimator": {"template": "laser"}}
    few = analyse(keys | {"resolutions": [4, 16], "trials": 3})
    many = analyse(keys | {"resolutions": [4, 16], "trials": 6000})
    assert few.attrs["best_n"]["measured"] == 16 and "n_with_rare_outliers" not in many.attrs
    assert few.attrs["n_with_rare_outliers"] == many.attrs["best_n"]["measured"] == 4
    assert "N = 4 should be best" in conditions(few.attrs)
    text = " ".join(few.attrs["warnings"])
    assert "trust `mse_predicted`" in text
    assert "optimum" not in text and "Trust the measurement" not in text
