import dask
import numpy as np
import pytest
import xarray as xr

from spadpipe import (
    SpadpipeError,
    analyse,
    bin_pixels,
    estimate,
    estimate_delay,
    load_experiment,
    synthesize,
)
from spadpipe.bundle import bundle_root
from spadpipe.stages.chain import run_stages, truth_of

MEAN = {"method": "mean"}
STEPS = {"preset": "steps", "grid": [100], "window": [0, 12], "flux": 300, "background": 20}


def assert_as_predicted(comparison):
    assert np.all(np.abs(comparison.mse - comparison.mse_predicted) < 4 * comparison.mse_se)


def measure(keys, **options):
    experiment = load_experiment(keys)
    return estimate(bin_pixels(truth_of(experiment), experiment), experiment, **options).compute()


def test_cores_chunks_and_other_resolutions_change_no_number():
    keys = {"scene": STEPS, "resolutions": [7, 40], "trials": 30, "seed": 9}
    with dask.config.set(scheduler="synchronous"):
        reference = measure(keys)
    with dask.config.set(scheduler="threads", num_workers=2):
        for chunk_pixels in (1, 3, 1000):
            xr.testing.assert_identical(measure(keys, chunk_pixels=chunk_pixels), reference)
    xr.testing.assert_identical(measure(keys | {"resolutions": [40]}), reference.sel(n=[40]))
    assert np.all(measure(keys | {"seed": 10}).mse != reference.mse)


def test_spans_of_trials_are_independent_and_all_count(monkeypatch):
    monkeypatch.setattr("spadpipe.stages.estimate._STAMPS_PER_SPAN", 20_000)
    keys = {"scene": STEPS, "estimator": MEAN, "resolutions": [2], "trials": 2001}
    assert_as_predicted(analyse(keys))
    xr.testing.assert_identical(measure(keys, chunk_pixels=1), measure(keys, chunk_pixels=2))


@pytest.mark.parametrize("empty", ["centre", "skip"])
def test_the_standard_error_is_the_scatter_between_seeds(empty):
    scene = STEPS | {"flux": 20, "background": 0}
    experiment = load_experiment(
        {"scene": scene, "estimator": MEAN | {"empty": empty}, "resolutions": [13], "trials": 40}
    )
    binned, seeds = bin_pixels(synthesize(experiment.scene), experiment).compute(), 120
    runs = [
        estimate(binned, experiment.model_copy(update={"seed": seed}), chunk_pixels=13)
        for seed in range(seeds)
    ]
    mse, stated = (np.array([run[name].values[0] for run in runs]) for name in ("mse", "mse_se"))
    assert mse.var(ddof=1) == pytest.approx(np.mean(stated**2), rel=4 * np.sqrt(2 / seeds))


@pytest.mark.parametrize(
    "changes",
    [
        {"scene": STEPS | {"flux": 40, "background": 0}},
        {"scene": STEPS | {"flux": 40, "background": 1}, "estimator": MEAN | {"empty": "skip"}},
        {"scene": STEPS | {"window": [3.8, 8.3], "blur": 0.03}},
        {"scene": STEPS | {"pileup": {"photons": 200, "rate": 3}, "fog": {"photons": 90}}},
        {"scene": STEPS | {"pulse": {"shape": "asymmetric", "sigma": 0.2, "tail": 1.5}}},
        {"scene": STEPS | {"background": 0}, "sensor": {"tdc_bin": 2.5, "jitter": 0.2}},
        {"sensor": {"first_photon_pulses": 25}},
        {"sensor": {"first_photon_pulses": 25, "tdc_bin": 0.7}},
    ],
)
def test_the_mean_measures_what_is_predicted(changes):
    keys = {"scene": STEPS, "estimator": MEAN, "resolutions": [3, 30], "trials": 10_000}
    comparison = analyse(keys | changes)
    assert_as_predicted(comparison)
    expected = comparison.empty_rate_predicted
    allowed = 4 * np.sqrt(expected / (comparison.pixels * 10_000))
    assert np.all(np.abs(comparison.empty_rate - expected) <= allowed)


def test_an_empty_pixel_gets_the_windows_centre_and_never_the_truth():
    keys = {"scene": {"flux": 1e-9, "window": [0, 20]}, "resolutions": [2], "trials": 5}
    row = analyse(keys, array=np.full(4, 3.0)).sel(n=2)
    assert (row.mse, row.empty_rate, row.outlier_rate) == (49, 1, 1)


def test_the_probe_keeps_its_draws_and_the_map_its_pixels():
    keys = {"scene": {"preset": "ramp", "grid": [64]}, "estimator": MEAN, "resolutions": [4]}
    result = measure(keys | {"probe": {"x": 0.9, "draws": 3000}, "trials": 5}).sel(n=4)
    assert result.probe_centre == pytest.approx(7.5)
    assert result.probe_estimate.size == 3000
    assert result.probe_estimate.var() == pytest.approx((0.25 + 1 / 12) / 2500, rel=0.11)
    np.testing.assert_allclose(result.tau_estimate, np.repeat([4.5, 5.5, 6.5, 7.5], 16), atol=0.05)


def test_a_users_estimator_sees_the_same_photons():
    keys = {"scene": STEPS, "estimator": {"template": "laser"}, "resolutions": [20], "trials": 50}
    own = analyse(keys, estimator=estimate_delay)
    assert own.mse.values == pytest.approx(analyse(keys).mse.values)
    assert own.mse_predicted.isnull().all()
    with pytest.raises(SpadpipeError, match="one finite delay for each count"):
        analyse(keys, estimator=lambda times, counts, **_: times)


@pytest.fixture(scope="module")
def cube():
    rng = np.random.default_rng(1)
    delays, bins = rng.uniform(20, 26, (6, 10, 1)), np.arange(50)
    return rng.poisson(rng.uniform(60, 120, (6, 10, 1)) * np.exp(-((bins - delays) ** 2) / 8))


@pytest.mark.parametrize("draw", ["photons", "frames"])
def test_a_capture_is_resampled_as_predicted(cube, draw):
    comparison = analyse(
        {
            "capture": {"axes": ["y", "x", "bin"], "frames": 1500},
            "bootstrap": {"samples_per_pixel": 2, "draw": draw},
            "estimator": MEAN,
            "resolutions": [1, 3, 7, 10],
            "trials": 5000,
        },
        array=cube,
    )
    assert_as_predicted(comparison)
    assert not comparison.attrs["simulated"]
    chance = cube.sum(axis=-1) / 1500 if draw == "frames" else np.ones(60)
    assert comparison.attrs["photons_per_trial"] == pytest.approx(2 * chance.sum(), rel=0.01)
    assert comparison.empty_rate.sel(n=10) == pytest.approx(np.mean((1 - chance) ** 2), abs=0.01)


def test_the_real_steps_have_the_exact_pooled_variance(real_capture, monkeypatch):
    monkeypatch.setenv("SPADPIPE_DATA", str(real_capture("bonn/steps_0-6-12.mat").parents[1]))
    experiment = load_experiment(bundle_root() / "config/experiments/bonn_steps.yaml")
    truth, _, comparison = run_stages(truth_of(experiment).compute(), experiment)
    cube = np.zeros((32 * 32, 223))
    cell = np.repeat(np.arange(32 * 32), truth.run_length.values.ravel())
    cube[cell, truth.time.values.astype(int)] = truth["count"].values
    for size in (1, 2, 4, 8):
        n = 32 // size
        pools = cube.reshape(n, size, n, size, -1).sum(axis=(1, 3)).reshape(n * n, -1)
        cells = truth.tau.notnull().values.reshape(n, size, n, size).sum(axis=(1, 3)).ravel()
        spreads = [np.cov(np.arange(223), aweights=pool, ddof=0) for pool in pools[cells > 0]]
        exact = sum(spreads) / 3 / cells.sum()
        row = comparison.sel(n=n)
        assert row.variance == pytest.approx(exact, abs=4 * float(row.variance_se))
    assert_as_predicted(comparison)
    assert any("only with the background removed" in text for text in comparison.attrs["warnings"])
