"""Designs with a chip's costs, with edges, and with processing."""

import json

import numpy as np
import pandas as pd
import pytest
import yaml
from hypothesis import example, given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

from spadpipe import analyse, design_sensor
from spadpipe.cli.app import app
from spadpipe.design.curve import ErrorCurve
from spadpipe.design.setup import load_setup
from spadpipe.design.simulation import SimulatedCurve

MM_PER_NS = 149.896229
LINE = {
    "scene": {"preset": "ramp", "depth_range": [f"{4 * MM_PER_NS} mm", f"{8 * MM_PER_NS} mm"]},
    "pulse": {"sigma": "0.5 ns"},
    "repetition_rate": "50 MHz",
    "pulses": 10**6,
    "sensor_width": "4 mm",
    "photons": {"signal": 1e5},
}
MAP = LINE | {"scene": LINE["scene"] | {"preset": "plane", "grid": [96, 128]}}


def test_a_border_moves_the_optimum_as_the_closed_form_says():
    found, n = design_sensor(LINE | {"spad": {"border": "40 um"}}), np.arange(1, 100)
    spread = 16 / 12 / n**2
    errors = MM_PER_NS * np.sqrt(spread + (0.25 + spread) * n / (1e5 * (1 - n / 100)))
    best = int(found.best_n)
    assert [errors[best - 1], found.rms_error_mm] == pytest.approx([errors.min()] * 2, rel=0.01)
    assert (errors[int(found.n_low) - 1 : int(found.n_high)] <= 1.1 * errors.min()).all()
    assert found.fill_factor == pytest.approx(1 - best / 100)
    assert found.photons_per_pixel == pytest.approx(1e5 * (1 - best / 100) / best)
    assert found.attrs["limits"] == ["the dead border"]


def test_macropixels_are_whole_spads_with_their_dark_counts_and_dead_time():
    spad = {"pitch": "40 um", "border": "10 um", "dark_count_rate": "30 kHz", "dead_time": "30 ns"}
    found = design_sensor(MAP | {"spad": spad, "tdc_bin": "0.25 ns", "counter_bits": 10})
    side, pixels = int(found.spads_per_pixel) ** 0.5, int(found.best_n * found.rows)
    assert found.pixel_pitch_um == pytest.approx(40 * round(side))
    assert found.best_n * side == pytest.approx(100, rel=0.03)
    assert found.fill_factor == pytest.approx(0.75**2)
    assert found.background_per_pixel * pixels == pytest.approx(7500 * 3e4 * 0.02)
    rate = 3e4 + 1e5 * 0.75**2 / 7500 / 0.02
    assert found.dead_share == pytest.approx(rate * 30e-9, rel=0.04)
    assert found.memory_bytes == pixels * 80 * 10 / 8
    assert found.attrs["limits"][0] == "dark counts"


@pytest.mark.parametrize(
    ("keys", "best", "limit"),
    [
        ({"least_pitch": "0.1 mm"}, 40, "the least pitch"),
        ({"histogram_memory": "4 kB", "tdc_bin": "0.25 ns"}, 25, "histogram memory"),
        ({"spad": {"pitch": "0.125 mm"}}, 32, "the SPAD pitch"),
    ],
)
def test_a_cap_on_n_is_met_and_named(keys, best, limit):
    found = design_sensor(LINE | keys)
    assert (found.best_n, found.n_high, found.attrs["limits"]) == (best, best, [limit])


def test_a_counter_that_overflows_is_noted():
    found = design_sensor(LINE | {"tdc_bin": "0.25 ns", "counter_bits": 6})
    assert "Set `counter_bits` to 8" in found.attrs["warnings"][0]


def test_the_answer_does_not_hang_on_where_an_edge_falls(tmp_path):
    x, found = (np.arange(2048) + 0.5) / 2048, []
    keys = LINE | {"photons": {"signal": 3e3, "background": 3e3}}
    for shift in (0, 0.004):
        np.save(
            tmp_path / "steps.npy", np.select([x < 0.3 + shift, x < 0.7 + shift], [0.5, 2.5], 1)
        )
        keys["scene"] = {"file": tmp_path / "steps.npy", "unit": "1 m"}
        found.append(design_sensor(keys))
        # An edge at the share f of a pixel leaves a variance of f·(1 − f), which averages 1/6.
        bias = MM_PER_NS**2 * ErrorCurve(load_setup(keys)).sample(61).bias
        assert bias == pytest.approx((2000**2 + 1500**2) / 6 / 61, rel=0.02)
    assert found[1].rms_error_mm == pytest.approx(float(found[0].rms_error_mm), rel=0.03)
    assert found[0].n_low <= found[1].best_n <= found[0].n_high


def error_in(signal, background):
    scene = LINE["scene"] | {"grid": [128], "depth_range": ["5 m", "7 m"]}
    keys = {"scene": scene, "repetition_rate": "5 MHz"}
    photons = {"signal": 10.0**signal, "background": 10.0**background}
    return float(design_sensor(LINE | keys | {"photons": photons}).rms_error_mm)


@settings(max_examples=3)
@given(signal=st.floats(0, 24), background=st.floats(-3, 30), more=st.floats(0.3, 6))
@example(signal=3, background=10, more=1)
@example(signal=3, background=14, more=16)
@example(signal=12, background=3, more=12)
def test_more_background_never_helps_and_more_signal_never_hurts(signal, background, more):
    error = error_in(signal, background)
    assert error_in(signal, background + more) >= 0.97 * error
    assert error_in(signal + more, background) <= 1.03 * error


def test_without_a_signal_to_find_the_estimate_lies_anywhere():
    assert error_in(3, 30) == pytest.approx(np.hypot(30e3 / 12**0.5, 15e3 - 6e3), rel=0.02)


@pytest.mark.parametrize("spatial", [{"method": "median"}, {"upsample": "bilinear"}])
def test_tiles_stand_for_the_frame(spatial, monkeypatch):
    monkeypatch.setattr("spadpipe.design.simulation._EFFORT_OF_A_POINT", 4e5)
    keys = MAP | {"photons": {"signal": 2e4, "background": 5e4}, "spatial": spatial}
    setup = load_setup(keys | {"spad": {"border": "20 um"}})
    curve = SimulatedCurve(setup)
    point = curve.at(32, curve.own_light)
    experiment = {"scene": setup.scene_keys(), "sensor": {"border": 0.005}, "spatial": spatial}
    experiment |= {"estimator": {"template": "laser"}, "resolutions": [32], "trials": 30}
    row = analyse(experiment, array=setup.tau).isel(n=0)
    assert point.mae == pytest.approx(float(row.mae), rel=0.04)


def test_a_design_that_simulates_says_so_and_writes_its_report(tmp_path, monkeypatch):
    monkeypatch.setattr("spadpipe.design.simulation._EFFORT_OF_A_POINT", 1e5)
    keys = LINE | {"spatial": {"method": "median"}, "metric": "mae", "spad": {"border": "20 um"}}
    (file := tmp_path / "<b>chip.yaml").write_text(yaml.safe_dump(keys))
    result = CliRunner().invoke(app, ["design", str(file), "--json", "--out", str(tmp_path)])
    found, table = json.loads(result.stdout), pd.read_csv(tmp_path / "design.csv", index_col="n")
    assert found["simulated"]
    assert f"Simulated N = {found['best_n']}" in result.stderr
    assert table["mae_mm"].min() == pytest.approx(found["mae_mm"], rel=0.03)
    html = (tmp_path / "design.html").read_text()
    assert "&lt;b&gt;chip" in html
    assert all(f'id="{name}"' in html for name in ("error", "metric", "depth"))
