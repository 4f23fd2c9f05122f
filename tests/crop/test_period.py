"""Periodic time, against the same photons before they were wrapped."""

import numpy as np
import pytest
from crop.captures import cropped, rates, warned

from spadpipe.capture.inspect.describe import describe
from spadpipe.config.capture import CaptureOptions
from spadpipe.config.loading import load_experiment
from spadpipe.errors import SpadpipeError
from spadpipe.stages.ingest import ingest_array

TAU = np.linspace(26, 38, 256).reshape(16, 16)
CUBE = np.random.default_rng(0).poisson(rates(TAU, signal=100, sigma=2, bins=64, floor=0.05))


def read(cube, **options):
    return ingest_array(cube, CaptureOptions(axes=["y", "x", "bin"], **options))


def assert_same_but_for_periods(delays, expected, atol):
    periods = np.rint(np.median(delays - expected) / 64)
    np.testing.assert_allclose(delays - 64 * periods, expected, atol=atol)


@pytest.mark.parametrize("roll", [0, 26, 32, 40])
def test_a_wrapped_capture_gives_the_unwrapped_delays(roll):
    cube = np.roll(CUBE, roll, axis=2)
    assert bool(warned(cropped(read(cube)), "capture.periodic")) == (roll > 0)
    photons = read(cube, periodic=True)
    assert photons.window[0] <= photons.time.min() < photons.time.max() < photons.window[1]
    truth = cropped(photons)
    assert_same_but_for_periods(truth.tau.values, cropped(read(CUBE)).tau.values + roll, 0.1)
    assert truth.warnings == []


def test_offsets_the_reference_and_the_gate_wrap_too(tmp_path):
    shifts = np.random.default_rng(1).integers(-100, 100, TAU.shape)
    cube = np.take_along_axis(CUBE, (np.arange(64) - shifts[..., None] - 32) % 64, axis=2)
    np.save(tmp_path / "offsets.npy", shifts + 0.25)
    np.save(tmp_path / "reference.npy", (TAU + 31.75) % 64)
    maps = {name: tmp_path / f"{name}.npy" for name in ("offsets", "reference")}
    photons = read(cube, periodic=True, **maps)
    for gate in (None, (46, 82), (-18, 18)):
        truth = cropped(photons, gate=gate)
        assert_same_but_for_periods(truth.tau.values, TAU + 31.75, 1e-9)
        np.testing.assert_allclose(truth.tau_measured, truth.tau, atol=0.8)
    with pytest.raises(SpadpipeError, match="crosses the quiet time"):
        cropped(photons, gate=(0, 64))


def test_a_scene_that_fills_the_period_is_reported():
    tau = np.linspace(0, 64, 256).reshape(16, 16)
    expected = sum(rates(tau + lag, signal=100, sigma=2, bins=64) for lag in (-64, 0, 64))
    cube = np.random.default_rng(0).poisson(expected)
    assert warned(cropped(read(cube, periodic=True)), "fills the whole period")


def test_periodic_stamps_need_their_period():
    with pytest.raises(SpadpipeError, match="Give `bins`"):
        ingest_array(CUBE, CaptureOptions(axes=["y", "x", "frame"], periodic=True))


@pytest.mark.parametrize("layout", ["cube", "events"])
def test_inspect_proposes_the_key(layout, tmp_path):
    cube = np.roll(CUBE, 32, axis=2)
    y, x, time = np.repeat(np.nonzero(cube), cube[cube > 0], axis=1)
    np.savez(
        tmp_path / "a.npz", **({"h": cube} if layout == "cube" else {"x": x, "y": y, "t": time})
    )
    assert "Warning" not in "".join(describe([tmp_path / "a.npz"], {}, out=tmp_path))
    capture = load_experiment(tmp_path / "a.yaml").capture
    assert (capture.periodic, capture.bins) == (True, None if layout == "cube" else 64)
