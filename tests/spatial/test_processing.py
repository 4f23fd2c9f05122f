"""Spatial processing through the stages, against separately written code and reference values."""

import dask
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import spadpipe
from spadpipe.estimators.spatial import tiling
from spadpipe.sensor.pixel_grid import PixelGrid
from spadpipe.sensor.upsampling import points, upsampled
from spadpipe.stages.chain import run_stages, truth_of

LASER = {"method": "ml", "template": "laser"}
DAYLIGHT = {"pulse": {"sigma": 0.5}, "flux": 2e4, "background": 2e3, "window": [0, 100]}
BILINEAR = {"upsample": "bilinear"}
MEDIAN = {"method": "median", "upsample": "bilinear"}
METHODS = [BILINEAR, {"method": "median", "size": 5}, {"method": "regularised"} | BILINEAR]
COLUMNS = ["mse", "mse_se", "mae", "miss_rate", "bias", "variance", "outlier_rate"]


def small(**keys):
    scene = {"preset": "blocks", "grid": [36, 60], "tau_range": [30, 70]} | DAYLIGHT
    scene |= {"flux": 2000, "background": 100}
    return {"scene": scene, "estimator": LASER, "resolutions": [20], "trials": 4} | keys


def run(keys, **functions):
    experiment = spadpipe.load_experiment(keys)
    return run_stages(truth_of(experiment), experiment, **functions)


@pytest.mark.parametrize(
    ("preset", "spatial", "reference"),
    [
        ("plane", BILINEAR, {16: 0.026, 48: 30}),
        ("plane", MEDIAN, {16: 0.067, 24: 0.0249, 32: 0.0170, 64: 1.08}),
        ("blocks", BILINEAR, {16: 21.3, 24: 15.3, 32: 12.4, 64: 140}),
        ("blocks", MEDIAN, {16: 26.1, 32: 12.6, 48: 10.2, 64: 12.2}),
    ],
)
def test_daylight_meets_the_reference_values(preset, spatial, reference):
    scene = {"preset": preset, "grid": [384, 384]} | DAYLIGHT
    scene |= {"tau_range": [30, 70]} if preset == "blocks" else {}
    keys = {"scene": scene, "estimator": LASER, "spatial": spatial, "trials": 16}
    found = spadpipe.analyse(keys | {"resolutions": list(reference)})
    assert (abs(found.mse - list(reference.values())) < 4 * found.mse_se).all()
    if spatial == BILINEAR:
        assert np.allclose(found.mse_predicted, list(reference.values()), rtol=0.1)
    else:
        assert found.mse_predicted.isnull().all()
    assert any("do not bind" in warning for warning in found.attrs["warnings"])


def test_a_trial_is_scored_as_scipy_would_process_it():
    truth, estimates, found = run(small(spatial=MEDIAN, trials=1, tolerance=2))
    raw = estimates.tau_unprocessed[0].values[::3, ::3]
    median = ndimage.median_filter(raw, 3, mode="nearest")
    final = ndimage.zoom(median, 3, order=1, mode="nearest", grid_mode=True)
    error = final - truth.tau.values
    assert np.allclose(estimates.tau_estimate[0], final)
    assert found.mse.item() == pytest.approx(np.mean(error**2))
    assert found.mae.item() == pytest.approx(np.mean(abs(error)))
    assert found.miss_rate.item() == pytest.approx(np.mean(abs(error) > 2))


@pytest.mark.parametrize("n", [20, 24])
def test_mae_and_misses_of_flat_pixels_count_every_cell_by_area(n):
    frames = []
    keys = small(trials=1, resolutions=[n])
    run(keys, spatial=lambda frame: frames.append(frame.estimates) or frame.estimates)
    truth, _, found = run(keys)
    rows, columns = frames[0].shape
    # On a grid that both cells and pixels divide, sharing by area is plain counting.
    error = np.kron(np.nan_to_num(frames[0], nan=50), np.ones((36, 60)))
    error -= np.kron(truth.tau.values, np.ones((rows, columns)))
    assert found.mse.item() == pytest.approx(np.mean(error**2))
    assert found.mae.item() == pytest.approx(np.mean(abs(error)))
    assert found.miss_rate.item() == pytest.approx(np.mean(abs(error) > 1.5))


@pytest.mark.parametrize("empty", ["skip", None])
@pytest.mark.parametrize("grid", [[50], [23, 31]])
def test_a_function_that_changes_nothing_measures_the_same_photons(grid, empty):
    tau = np.random.default_rng(0).uniform(30, 34, grid)
    tau[..., 7:16] = np.nan
    scene = DAYLIGHT | {"flux": 3 * 13 ** len(grid), "background": 0}
    keys = small(scene=scene, resolutions=[13], trials=9)
    keys["estimator"] = LASER | ({"empty": empty} if empty else {})
    plain = spadpipe.analyse(keys, array=tau)
    same = spadpipe.analyse(keys, array=tau, spatial=lambda frame: frame.estimates)
    assert plain.empty_rate > 0
    assert same.mse_unprocessed == plain.mse
    for column in ("mse", "bias", "variance", "mae", "miss_rate", "outlier_rate"):
        assert same[column].item() == pytest.approx(plain[column].item())
    assert same.mse_predicted.isnull().all()


def test_a_function_gets_each_pixels_own_photons():
    def mean(frame):
        runs = np.split(frame.times, frame.counts.cumsum()[:-1])
        return np.reshape([run.mean() if len(run) else np.nan for run in runs], frame.counts.shape)

    found = run(small(estimator={"method": "mean"}), spatial=mean).comparison
    assert found.mse.item() == pytest.approx(found.mse_unprocessed.item())


def test_a_function_that_returns_another_shape_is_refused():
    with pytest.raises(spadpipe.SpadpipeError, match="12 × 20 pixels"):
        run(small(), spatial=lambda frame: frame.estimates.T)


@pytest.mark.parametrize("spatial", METHODS, ids=str)
def test_chunks_and_schedulers_change_no_bit(spatial):
    experiment = spadpipe.load_experiment(small(spatial=spatial))
    binned = spadpipe.bin_pixels(truth_of(experiment), experiment)
    with dask.config.set(scheduler="synchronous"):
        one = spadpipe.estimate(binned, experiment, chunk_pixels=37)
    assert one.identical(spadpipe.estimate(binned, experiment))


def test_margins_hide_the_tiles(monkeypatch):
    keys = small(spatial=MEDIAN | {"size": 5}, resolutions=[22])
    whole = run(keys).estimates
    monkeypatch.setitem(tiling._LONGEST_SIDE, 2, 5)
    tiled = run(keys).estimates
    for name in [*COLUMNS, "tau_estimate", "tau_average"]:
        assert np.allclose(whole[name], tiled[name], equal_nan=True)


def test_the_standard_error_is_the_scatter_between_seeds():
    keys = small(spatial=MEDIAN, estimator={"method": "mean"}, trials=8)
    experiment = spadpipe.load_experiment(keys)
    binned = spadpipe.bin_pixels(truth_of(experiment), experiment).compute()
    runs = [
        spadpipe.estimate(binned, experiment.model_copy(update={"seed": seed}))
        for seed in range(32)
    ]
    scatter = np.std([float(one.mse[0]) for one in runs], ddof=1)
    claimed = np.mean([float(one.mse_se[0]) ** 2 for one in runs]) ** 0.5
    assert scatter / claimed == pytest.approx(1, abs=3 / np.sqrt(2 * 31))


def test_the_metric_chooses_n():
    # On a slope rare outliers rule the MSE, and hardly move the other two.
    keys = small(scene={"preset": "plane", "grid": [96, 96]} | DAYLIGHT, resolutions=[8, 24, 40])
    best = {}
    for metric in ("mse", "mae", "miss_rate"):
        found = spadpipe.analyse(keys | {"metric": metric, "tolerance": 0.5})
        best[metric] = found.attrs["best_n"]["measured"]
        assert best[metric] == found[metric].idxmin()
    assert best["mse"] < best["miss_rate"]


@pytest.mark.parametrize(
    ("keys", "is_oracle"),
    [
        ({"estimator": {}}, True),
        ({"estimator": {"template": "gaussian"}}, True),
        ({}, False),
        ({"estimator": {}, "spatial": {"method": "regularised"}}, False),
    ],
)
def test_a_template_that_knows_the_relief_is_called_an_oracle(keys, is_oracle):
    attrs = spadpipe.analyse(small(**keys)).attrs
    assert ("oracle" in attrs["estimator"]) == is_oracle
    assert any("oracle" in warning for warning in attrs["warnings"]) == is_oracle


@given(st.integers(2, 40), st.integers(0, 40), st.floats(-3, 3))
def test_bilinear_upsampling_keeps_a_slope_between_the_outer_centres(n, more, slope):
    grid = PixelGrid.over([n + more], n)
    centres, cells = (np.arange(n) + 0.5) * (n + more) / n, np.arange(n + more) + 0.5
    found = upsampled(slope * centres[None], *points(grid, "bilinear"))
    assert np.allclose(found, slope * cells.clip(centres[0], centres[-1]))
