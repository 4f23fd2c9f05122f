"""What the crop promises of its output, whatever the input and however it is computed."""

import dask
import hypothesis
import numpy as np
import pytest
import xarray as xr
from crop.captures import cropped, flagged, from_cube, rates, stamps, terrace, warned
from hypothesis import given
from hypothesis import strategies as st

from spadpipe.capture import photon_bands as bands
from spadpipe.config.capture import Capture
from spadpipe.errors import SpadpipeError
from spadpipe.stages.ingest import ingest
from spadpipe.store.blocks import parking_blocks_in
from spadpipe.store.zarr_io import open_store, write_store


@pytest.fixture(scope="module")
def starved():
    tau = terrace((24, 17), 300, 600, slope=30)
    photons = stamps(tau, signal=2, background=5, sigma=5, window=(0, 1000))
    photons["user_mask"][3, 4:9] = True
    return photons.assign_attrs(warnings=["inherited"], frames=7)


def test_bands_chunks_and_schedulers_change_nothing(starved, monkeypatch, tmp_path):
    expected = cropped(starved)
    assert flagged(expected, "borrowed_window").any()
    assert flagged(expected, "user_masked").sum() == 5
    assert (expected.warnings[0], expected.frames) == ("inherited", 7)
    monkeypatch.setattr(bands, "BAND_ENTRIES", 1000)
    with dask.config.set(scheduler="sync"):
        xr.testing.assert_identical(cropped(starved), expected)
    with parking_blocks_in(tmp_path):
        xr.testing.assert_identical(cropped(starved.chunk(entry=701, y=5)), expected)


def test_the_truth_survives_a_store(starved, tmp_path):
    truth = cropped(starved)
    write_store(truth, tmp_path / "truth.zarr")
    xr.testing.assert_equal(open_store(tmp_path / "truth.zarr"), truth)


def test_timing_offsets_move_the_delays_alone():
    rng = np.random.default_rng(0)
    tau = terrace((8, 8), 100, 150)
    photons = from_cube(rng.poisson(rates(tau, signal=500, sigma=2, bins=256, floor=1)))
    offsets = rng.uniform(-3, 3, tau.shape)
    times = photons.time.values + np.repeat(offsets, photons.run_length.values.ravel())
    plain, moved = cropped(photons), cropped(photons.assign(time=("entry", times)))
    np.testing.assert_allclose(moved.tau, plain.tau + offsets, atol=0.08)
    assert moved.attrs["sigma_t"] == pytest.approx(plain.attrs["sigma_t"], rel=0.01)


@hypothesis.settings(max_examples=15)
@given(
    seed=st.integers(0, 10**6),
    shape=st.tuples(st.integers(1, 6), st.integers(1, 6), st.sampled_from([1, 2, 9, 40, 300])),
    signal=st.sampled_from([0.5, 5, 300]),
    floor=st.sampled_from([0, 0.02, 3]),
    subtracted=st.sampled_from([0, 0.5, 2]),
    sigma=st.sampled_from([0.2, 1, 6]),
    settings=st.fixed_dictionaries(
        {},
        optional={
            "sigmas": st.sampled_from([0.5, 2, 10]),
            "method": st.just("paper"),
            "gate": st.just((0.5, 30)),
            "pulse_sigma": st.sampled_from([0.01, 2, 1000]),
        },
    ),
)
def test_the_maps_are_those_of_the_photons_in_the_windows(
    seed, shape, signal, floor, subtracted, sigma, settings
):
    rng = np.random.default_rng(seed)
    tau = rng.uniform(0, shape[2] - 1, shape[:2])
    cube = (
        rng.poisson(rates(tau, signal=signal, sigma=sigma, bins=shape[2], floor=floor)) - subtracted
    )
    try:
        truth = cropped(from_cube(cube), **settings)
    except SpadpipeError:
        assert cube.max() < 100 or shape[2] < 300 or settings
        return
    valid = flagged(truth, "good") | flagged(truth, "borrowed_window")
    time = np.arange(shape[2])
    start, stop = truth.crop_start.values[..., None], truth.crop_stop.values[..., None]
    kept = np.where((time >= start) & (time < stop), np.maximum(cube, 0), 0)
    expected = from_cube(kept)
    for name in ("run_length", "time", "count"):
        np.testing.assert_array_equal(truth[name], expected[name])
    np.testing.assert_array_equal(np.isfinite(truth.tau), valid)
    np.testing.assert_allclose(truth.flux, kept.sum(axis=-1))
    means = (kept @ time)[valid] / kept.sum(axis=-1)[valid]
    np.testing.assert_allclose(truth.tau.values[valid], means, atol=1e-9)
    for name in ("signal", "sigma_t", "tau_se"):
        assert (truth[name].values[valid] > 0).all()
    assert truth.alpha0 == pytest.approx(kept.sum()) == truth.histogram_kept.sum().item()
    assert truth.histogram_all.sum() == pytest.approx(np.maximum(cube, 0).sum())
    assert np.trapezoid(truth.pulse, truth.lag) == pytest.approx(1)


def bonn(path, variable="SPAD_5mm", **options):
    return ingest(Capture(file=path, variable=variable, axes=("y", "x", "bin"), **options))


def test_bonn_steps(real_capture):
    photons = bonn(real_capture("bonn/steps_0-6-12.mat"))
    truth = cropped(photons, gate=(70, 110))
    steps = np.array([np.nanmean(truth.tau[:, x : x + 7]) for x in (1, 11, 23)])
    millimetres = (steps - steps[0]) * 55e-12 * 299_792_458e3 / 2
    np.testing.assert_allclose(millimetres, [0, 62, 124], atol=3)
    assert 0.045 < np.isnan(truth.tau).mean() < 0.075
    assert 1.2 < truth.attrs["sigma_t"] < 1.6
    assert warned(truth, "negative")
    assert not warned(truth, "stray")
    assert warned(cropped(photons), "stray")


@pytest.mark.parametrize(
    ("name", "options", "gate", "peaks"),
    [
        ("letters_board_0-6-12", {}, (80, 140), (98, 130)),
        ("golf_ball", {"variable": "SPAD_0mm", "reversed": True}, (72, 110), (85, 92)),
    ],
)
def test_other_bonn_captures(real_capture, name, options, gate, peaks):
    photons = bonn(real_capture(f"bonn/{name}.mat"), **options)
    truth = cropped(photons, gate=gate)
    # The pulse's mean lies about a bin after its peak.
    np.testing.assert_allclose(np.nanpercentile(truth.tau, [5, 95]), peaks, atol=2)
    assert 0.045 < np.isnan(truth.tau).mean() < 0.075
    assert not warned(truth, "stray")
    assert warned(cropped(photons), "stray")


def test_a_broad_pulse_through_a_scatterer(real_capture):
    path = real_capture("stanford/mannequin.mat")
    truth = cropped(ingest(Capture(file=path, variable="meas", axes=("bin", "x", "y"))))
    assert flagged(truth, "good").all()
    assert truth.warnings == []
