import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spadpipe import SpadpipeError, analyse, bin_pixels, synthesize
from spadpipe.config.resolutions import Resolutions
from spadpipe.config.scene import Scene
from spadpipe.model import bias_by_integration


def truth_of(tau, **keys):
    scene = Scene.model_validate({"window": [0, 20], **keys}, context={"array": True})
    return synthesize(scene, array=tau)


@given(st.integers(1, 9), st.integers(2, 9), st.data())
def test_any_n_on_any_grid_matches_subdividing_the_cells(height, width, data):
    n = data.draw(st.integers(1, width))
    tau = np.random.default_rng(height * width).uniform(5, 15, (height, width))
    tau[0, 0] = np.nan
    binned = bin_pixels(truth_of(tau), Resolutions(resolutions=[n]))
    rows = min(height, max(1, round(n * height / width)))
    fine = tau.repeat(rows, 0).repeat(n, 1).reshape(rows, height, n, width)
    pixels = [p[np.isfinite(p)] for p in fine.transpose(0, 2, 1, 3).reshape(rows * n, -1)]
    pixels = [p for p in pixels if len(p)]
    np.testing.assert_allclose(binned.area, [len(p) / rows / n for p in pixels])
    np.testing.assert_allclose(binned.tau_mean, [p.mean() for p in pixels])
    np.testing.assert_allclose(binned.tau_variance, [p.var() for p in pixels], atol=1e-12)
    np.testing.assert_allclose(binned.flux, 1e4 * binned.area / (height * width - 1))
    bias = np.average(binned.tau_variance, weights=binned.area)
    assert bias_by_integration(tau, n) == pytest.approx(bias, abs=1e-9)


def test_the_last_bins_take_what_is_left():
    binned = bin_pixels(truth_of(np.full((4, 7), 9.0)), Resolutions(bin_sizes=[3]))
    assert binned.n.values.tolist() == [3]
    assert binned.area.values.tolist() == [9, 9, 3, 3, 3, 1]


def test_optical_blur_adds_to_sigma_x_and_loses_no_light():
    slope, n, blur = 8, 16, 0.02
    tau = 5 + slope * (np.arange(1024) + 0.5) / 1024
    binned = bin_pixels(truth_of(tau, blur=blur), Resolutions(resolutions=[n])).compute()
    start = int(binned.delay_length[:8].sum())
    own = binned.isel(delay_entry=slice(start, start + int(binned.delay_length[8])))
    spread = np.cov(own.delay, aweights=own.delay_flux, ddof=0)
    assert spread == pytest.approx(slope**2 * (1 / (12 * n**2) + blur**2), rel=1e-3)
    assert binned.flux.sum() == pytest.approx(1e4)


def test_light_is_pooled_and_not_delays(tmp_path):
    np.save(tmp_path / "alpha.npy", [1.0, 3.0])
    scene = {"reflectivity": tmp_path / "alpha.npy", "window": [0, 20], "flux": 400}
    row = analyse(
        {"scene": scene, "estimator": {"method": "mean"}, "resolutions": [1], "trials": 4000},
        array=[6.0, 14.0],
    ).sel(n=1)
    # The photons' mean is 12 and their variance 12 + σt², while the area's mean delay is 10.
    assert row.bias_exact == pytest.approx(16 + 4)
    assert row.mse_predicted == pytest.approx(20 + 12.25 / 399, rel=1e-6)
    assert row.variance == pytest.approx(12.25 / 399, abs=4 * float(row.variance_se))


@pytest.mark.parametrize(
    ("sweep", "cause"),
    [({"resolutions": [4, 33]}, "33 is above the grid"), ({"bin_sizes": [16, 17]}, "both give 2")],
)
def test_impossible_sweeps_are_named(sweep, cause):
    with pytest.raises(SpadpipeError, match=cause):
        bin_pixels(truth_of(np.full(32, 9.0)), Resolutions(**sweep))
