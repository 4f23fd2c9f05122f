"""Real exposures from a capture, against thinning that is written out here."""

import numpy as np
import pytest
import xarray as xr
from exposures.captures import CUBE, cube, exposure, waves
from hypothesis import given
from hypothesis import strategies as st

import spadpipe
from spadpipe.capture.split import split_photons
from spadpipe.cli.app import app
from spadpipe.config.capture import CaptureOptions
from spadpipe.model import Receiver
from spadpipe.runs import Runs
from spadpipe.sensor.exposures import Camera
from spadpipe.sensor.pixels import Pixels, Thinning
from spadpipe.stages.ingest import ingest_array

RECEIVER = Receiver(pulse=spadpipe.GaussianPulse(1), window=(0, 50))


@given(
    weights=st.lists(st.sampled_from([0.25, 1, 1.5, 2, 40, 300.5]), max_size=40),
    chance=st.sampled_from([0.01, 0.3, 1.0]),
)
def test_each_photon_is_kept_by_its_chance(weights, chance):
    trials, weights = 400, np.array(weights, dtype=float)
    runs = Runs.from_lengths([1, len(weights)], [49, *range(len(weights))], [3, *weights])
    flat = Pixels.flat([0, 0], signal=1)
    pixels = Pixels(**vars(flat) | {"thinning": Thinning(runs, chance)})
    kept = np.zeros(50)
    for batch in Camera(pixels, RECEIVER, key=[1], streams=np.arange(2)).expose(trials):
        kept += np.bincount(batch.times.astype(int), minlength=50)
    whole, part = np.divmod(weights, 1)
    variance = whole * chance * (1 - chance) + chance * part * (1 - chance * part)
    gaps = np.abs(kept[: len(weights)] - trials * chance * weights)
    assert (gaps <= 5 * np.sqrt(trials * variance) + 2 * (variance > 0)).all()
    assert not kept[len(weights) : 49].any()


def with_reference(tmp_path, tau):
    np.save(tmp_path / "tau.npy", tau)
    return CUBE | {"reference": str(tmp_path / "tau.npy")}


def own_thinning(counts, tau, truth, share, size, trials):
    """The MSE of each trial: binomial thinning, summed histograms, and the public search."""
    rng, n = np.random.default_rng(5), len(tau) // size
    pulse = spadpipe.MeasuredPulse(truth["lag"].values, truth["pulse"].values)
    light = [share * size**2 * float(truth[f"model_{x}"].mean()) for x in ("signal", "background")]
    errors = []
    for _ in range(trials):
        pooled = rng.binomial(counts, share).reshape(n, size, n, size, -1).sum(axis=(1, 3))
        found = spadpipe.estimate_delay_from_histograms(
            pooled, pulse=pulse, signal=light[0], background=light[1]
        )
        errors.append(np.mean((np.kron(found, np.ones((size, size))) - tau) ** 2))
    return np.array(errors)


@pytest.mark.parametrize(("share", "trials"), [(0.1, 100), (1, 1)])
def test_the_error_is_that_of_separately_written_thinning(tmp_path, share, trials):
    tau = waves(16, height=20)
    signal = np.where(np.arange(16) < 3, 0.2, 25) * np.ones((16, 1))
    counts = cube(tau, signal, 30)
    keys = exposure(share, with_reference(tmp_path, tau), bin_sizes=[1, 2], trials=trials)
    comparison = spadpipe.analyse(keys, array=counts)
    assert comparison["pixels"].values.tolist() == [64, 256], "a dark pixel was left out"
    photons = ingest_array(counts, CaptureOptions(**keys["capture"]))
    experiment = spadpipe.load_experiment({"simulated_capture": {}, "bootstrap": keys["bootstrap"]})
    truth = spadpipe.crop(photons, experiment.crop, experiment.bootstrap)
    for size in (1, 2):
        errors = own_thinning(counts, tau, truth, share, size, trials)
        allowed = 4 * errors.std() * np.sqrt(2 / trials) + 0.01 * errors.mean()
        assert abs(comparison["mse"].sel(n=16 // size) - errors.mean()) < allowed


def test_the_two_parts_of_a_shared_photon_go_to_one_side():
    counts = np.zeros((40, 40, 8))
    counts[..., 3:5] = 0.3, 0.7
    photons = ingest_array(counts, CaptureOptions(**CUBE))
    reference, pool = split_photons(photons, (0, 8), pool_share=0.5)
    assert (reference["run_length"].values + pool["trial_length"] == 1).all()
    assert np.mean(np.asarray(pool["trial_time"]) == 3) == pytest.approx(
        0.3, abs=4 * 0.46 / 800**0.5
    )


def test_a_trial_has_not_made_its_own_truth():
    """Against an independent mean of M photons, a mean of M has twice the variance σ²/M."""
    keys = exposure(0.5, bin_sizes=[1], trials=1, estimator={"method": "mean"})
    comparison = spadpipe.analyse(keys, array=cube(np.full((32, 32), 60.0), 200))
    assert comparison["mse"].item() == pytest.approx(2 * 16 / 100, rel=4 * (2 / 1024) ** 0.5)
    assert comparison["mse_noise_corrected"].item() == pytest.approx(16 / 100, rel=0.35)


def test_chunks_and_layouts_change_no_number():
    counts = cube(waves(12), 30, 10)
    cells = np.empty((12, 12), dtype=object)
    for at in np.ndindex(cells.shape):
        cells[at] = np.repeat(np.arange(128), counts[at])
    keys = exposure(0.2, resolutions=[5, 12], trials=20)
    expected = spadpipe.analyse(keys, array=counts)
    listed = keys | {"capture": {"axes": ["y", "x"], "bins": 128}}
    xr.testing.assert_equal(spadpipe.analyse(listed, array=cells), expected)
    experiment = spadpipe.load_experiment({**keys, "capture": None, "simulated_capture": {}})
    photons = ingest_array(counts, CaptureOptions(**CUBE)).chunk(entry=97)
    binned = spadpipe.bin_pixels(
        spadpipe.crop(photons, experiment.crop, experiment.bootstrap), experiment
    )
    chunked = spadpipe.estimate(binned.chunk(7 * 64), experiment, chunk_pixels=7)
    np.testing.assert_array_equal(chunked["mse"], expected["mse"])


@pytest.mark.parametrize("share", [0.1, 0.5])
def test_the_standard_error_is_that_between_captures(share):
    keys = exposure(share, bin_sizes=[2], trials=200, estimator={"method": "mean"})
    runs = [spadpipe.analyse(keys, array=cube(waves(16), 40, seed=seed)) for seed in range(16)]
    scatter = np.std([run["mse"].item() for run in runs], ddof=1)
    # Sixteen captures give their scatter to 18%, and ours is an upper bound.
    assert 0.6 < np.mean([run["mse_se"].item() for run in runs]) / scatter < 2


@pytest.mark.parametrize(
    ("bootstrap", "scale", "message"),
    [
        ({"draw": "exposure", "share": 0.8}, 1, r"share: 0.8, .* at most 0.5, which is 1\d"),
        (
            {"draw": "exposure", "samples_per_pixel": 20},
            1,
            r"needs a share of 0.6\d*, .* at most 0.5",
        ),
        ({"draw": "exposure", "share": 0.1}, 10, "count_scale: 10"),
        ({"share": 0.1}, 1, "applies to `draw: exposure` only"),
    ],
)
def test_what_a_capture_cannot_give_is_refused(bootstrap, scale, message):
    with pytest.raises(spadpipe.SpadpipeError, match=message):
        spadpipe.analyse(
            {"capture": CUBE, "bootstrap": bootstrap}, array=scale * cube(waves(8), 30)
        )


def test_pixels_whose_truth_is_unknown_are_counted():
    signal = np.where(np.arange(24) < 12, 0, 60) * np.ones((24, 1))
    keys = exposure(0.1, bin_sizes=[1], trials=2)
    comparison = spadpipe.analyse(keys, array=cube(waves(24), signal, 5))
    left_out = 24 * 24 - comparison["pixels"].item()
    assert 0.8 * 288 < left_out <= 288
    assert any(f"{left_out} of 576 pixels" in warning for warning in comparison.attrs["warnings"])


def test_a_gate_in_another_period_keeps_the_same_photons():
    counts, keys = cube(waves(8), 60, 20), exposure(0.2, CUBE | {"periodic": True}, trials=5)
    first, later = (
        spadpipe.analyse(keys | {"crop": {"gate": [35 + shift, 85 + shift]}}, array=counts)
        for shift in (0, 128)
    )
    assert first.mse.equals(later.mse)


@pytest.mark.parametrize("signal", [8, 200])
def test_inspect_proposes_an_exposure_that_the_capture_can_give(tmp_path, signal):
    np.save(tmp_path / "cube.npy", cube(waves(12), signal, 2))
    app(["inspect", str(tmp_path / "cube.npy"), "--out", str(tmp_path)], standalone_mode=False)
    attrs = spadpipe.analyse(tmp_path / "cube.yaml").attrs
    assert (attrs["draw"], attrs["estimator"]) == ("exposure", "global ML")
    assert attrs["share"] * signal == pytest.approx(min(3, signal / 4), rel=0.15)
