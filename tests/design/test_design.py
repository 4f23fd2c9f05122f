import json

import numpy as np
import pytest
import yaml
from typer.testing import CliRunner

from spadpipe import SpadpipeError, analyse, design_map, design_sensor, open_store
from spadpipe.bundle import bundle_root
from spadpipe.cli.app import app
from spadpipe.design.curve import ErrorCurve, Light
from spadpipe.design.files import write_map
from spadpipe.design.setup import load_setup

EXAMPLES = bundle_root() / "config" / "designs"
MM_PER_NS = 149.896229
# A ramp from 4 to 8 ns, for which the error without background is known in closed form.
RAMP = {
    "scene": {"preset": "ramp", "depth_range": [f"{4 * MM_PER_NS} mm", f"{8 * MM_PER_NS} mm"]},
    "pulse": {"sigma": "0.5 ns"},
    "repetition_rate": "50 MHz",
    "sensor_width": "4 mm",
    "photons": {"signal": 1e5},
}


def ramp_error_mm(n, signal):
    spread = 16 / 12 * (1 / n**2 - 1 / 2048**2)
    return MM_PER_NS * np.sqrt(spread + (0.25 + spread) / (signal / n - 1))


def test_without_background_the_answer_is_the_closed_form():
    found, every = design_sensor(RAMP), np.arange(1, 1000)
    errors = ramp_error_mm(every, 1e5)
    near = every[errors <= 1.1 * errors.min()]
    assert found.best_n == pytest.approx(every[errors.argmin()], rel=0.05)
    assert found.rms_error_mm == pytest.approx(errors.min(), rel=0.01)
    assert [found.n_low, found.n_high] == pytest.approx([near[0], near[-1]], rel=0.06)
    assert found.pixel_pitch_um == pytest.approx(4000 / int(found.best_n))
    assert found.paper_n == round((16 * 1e5 / (6 * 0.25)) ** (1 / 3))


@pytest.mark.parametrize("millimetres", [1.5, 9])
def test_the_least_light_just_reaches_the_target(millimetres):
    found = design_sensor(RAMP, target_error=f"{millimetres} mm")
    assert 0.99 * millimetres < found.rms_error_mm <= millimetres
    best_possible = ramp_error_mm(np.arange(1, 1000), float(found.signal)).min()
    assert best_possible == pytest.approx(millimetres, rel=0.015)


@pytest.mark.parametrize("background", [3e3, 1e6])
def test_the_search_finds_what_trying_every_n_finds(background):
    keys = RAMP | {"photons": {"signal": 1e3, "background": background}}
    found, curve = design_sensor(keys), ErrorCurve(load_setup(keys))
    least = min(curve.at(n, Light(1e3, background / 20)).mse for n in range(1, 30))
    assert found.rms_error_mm == pytest.approx(MM_PER_NS * np.sqrt(least), rel=0.01)


def test_the_written_experiment_confirms_the_answer(tmp_path):
    keys = yaml.safe_load((EXAMPLES / "link_budget.yaml").read_text())
    keys["scene"]["grid"], keys["pulses"] = [96, 128], 1000
    (tmp_path / "d.yaml").write_text(yaml.safe_dump(keys))
    command = ["design", str(tmp_path / "d.yaml"), "--experiment", str(tmp_path / "check.yaml")]
    found = json.loads(CliRunner().invoke(app, [*command, "--json"]).stdout)
    experiment = tmp_path / "check.yaml"
    experiment.write_text(yaml.safe_dump(yaml.safe_load(experiment.read_text()) | {"trials": 30}))
    comparison = analyse(experiment)
    row = comparison.sel(n=found["best_n"])
    assert MM_PER_NS * np.sqrt(row.mse_predicted) == pytest.approx(found["rms_error_mm"], rel=0.03)
    assert row.mse == pytest.approx(float(row.mse_predicted), rel=0.05, abs=4 * float(row.mse_se))
    assert comparison.rms_error_mm.sel(n=found["paper_n"]) > 3 * row.rms_error_mm
    assert "exists already" in str(CliRunner().invoke(app, command).exception)


def test_the_map_wants_more_pixels_with_more_signal_and_less_background(tmp_path):
    table = design_map(RAMP, signal=[1e3, 1e5], background=[0, 1e7])
    assert (table.best_n.diff("signal") > 0).all()
    assert (table.best_n.diff("background") < 0).all()
    assert table.best_n.sel(signal=1e5, background=0) == pytest.approx(102, rel=0.19)
    assert write_map(table, tmp_path).stat().st_size > 10_000
    assert open_store(tmp_path / "design_map.zarr").best_n.equals(table.best_n)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"repetition_rate": "200 MHz"}, "only those between 0 and 0.7495 m are recorded"),
        ({"repetition_rate": 5e7}, "repetition_rate: write a number .* and a unit"),
        ({"tdc_bin": "5 mm"}, "tdc_bin: 'mm' is not a unit"),
        ({"range_gate": ["0 m", "30 m"]}, "range_gate: it ends past 2.998 m"),
        ({"photons": None}, "either `photons` or `link`"),
        ({"detection": "first_photon"}, "number of `pulses`"),
        ({"repetition_rate": "0.1 kHz"}, "repetition_rate: .* Give a `range_gate`"),
        ({"tdc_bin": "15 ns"}, "The design: tdc_bin: the window holds"),
        ({"spad": {"pitch": "5 um", "border": "6 um"}}, "spad: `border` is as wide as `pitch`"),
        ({"spad": {"border": "4 mm"}}, "`spad.border` is wider than `sensor_width`"),
        ({"least_pitch": "5 mm"}, "`least_pitch` is wider than `sensor_width`"),
        ({"histogram_memory": "1 MB"}, "`histogram_memory` needs `tdc_bin`"),
        ({"histogram_memory": "10 B", "tdc_bin": "1 ns"}, "histogram_memory: it holds 80 bits"),
        ({"detection": "free_running", "pulses": 9}, "needs `spad.dead_time`"),
        ({"spad": {"dark_count_rate": "1 kHz"}}, "number of `pulses`"),
        (
            {"detection": "first_photon", "pulses": 9, "spad": {"dead_time": "5 ns"}},
            "`detection: first_photon` and `spad.dead_time` are two detectors",
        ),
        ({"pulses": 9, "spad": {"dead_time": "5 ms"}}, "spad.dead_time: it is over 1,000"),
        ({"photons": {"signal": 1e-300}}, "photons: .* outside the range"),
        ({"photons": {"signal": 1e20}, "pulses": 9, "detection": "first_photon"}, "blinds"),
    ],
)
def test_a_mistake_is_named(change, cause):
    with pytest.raises(SpadpipeError, match=cause):
        design_sensor(RAMP | change)
