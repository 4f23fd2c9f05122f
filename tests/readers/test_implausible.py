"""Input that reads without a fault, and yet is probably not what its owner thinks."""

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from PIL import Image
from readers.capture_files import CUBE, EVENTS, read

import spadpipe
from spadpipe import SpadpipeError
from spadpipe.capture.inspect.proposal import propose
from spadpipe.capture.readers.pulse_table import without_baseline
from spadpipe.config.capture import Capture
from spadpipe.config.crop import Crop
from spadpipe.config.scene import Scene

DEPTHS = np.linspace(1650, 2630, 60).reshape(6, 10).astype("u2")
BELL = np.exp(-0.5 * ((np.arange(1024) - 200) / 4) ** 2)


def warnings_of(**keys):
    return " ".join(spadpipe.synthesize(Scene(**keys)).attrs["warnings"])


@pytest.mark.parametrize("code", [0, 65535])
def test_a_usual_code_far_from_the_depths_is_questioned(code, tmp_path):
    Image.fromarray(np.where(np.eye(6, 10), code, DEPTHS).astype("u2")).save(
        file := tmp_path / "a.png"
    )
    assert f"set `missing: [{code}]`" in warnings_of(file=file)
    assert "missing: [" not in warnings_of(file=file, missing=[code])
    np.save(tmp_path / "cube.npy", CUBE)
    keys = {"file": tmp_path / "cube.npy", "axes": ["y", "x", "bin"]}
    assert f"`reference.missing: [{code}]`" in read(**keys, reference=file).attrs["warnings"][0]
    assert read(**keys, reference={"file": file, "missing": [code]})["user_mask"].sum() == 6


def test_a_slope_that_starts_at_zero_is_not(tmp_path):
    np.save(tmp_path / "a.npy", (DEPTHS - 1800.0).clip(0))
    assert "missing: [" not in warnings_of(file=tmp_path / "a.npy")


@pytest.mark.parametrize(("peak", "baseline"), [(1e4, 10), (1e4, 0.2), (1e4, 2000), (3000, 3)])
def test_a_baseline_under_a_pulse_is_removed(peak, baseline, tmp_path):
    np.savetxt(tmp_path / "a.txt", np.random.default_rng(1).poisson(peak * BELL + baseline))
    pulse = {"shape": "measured", "file": tmp_path / "a.txt", "step": 0.025}
    truth = spadpipe.synthesize(Scene(preset="ramp", pulse=pulse))
    assert truth.attrs["sigma_t"] == pytest.approx(0.1, rel=0.04)
    assert "stood on a baseline" in truth.attrs["warnings"][0]


@pytest.mark.parametrize("tail", [0, 30, 300])
def test_a_pulse_without_one_keeps_its_tail(tail):
    decay = np.exp(-np.arange(1024) / (tail + 1e-9))
    assert without_baseline(np.convolve(BELL, decay)[:1024]) is None


def test_times_that_rise_like_a_clock(tmp_path):
    clock = np.random.default_rng(0).exponential(1e4, len(EVENTS["x"])).cumsum().round()
    np.savez(tmp_path / "a.npz", x=EVENTS["x"], y=EVENTS["y"], timestamps=clock)
    with pytest.raises(SpadpipeError, match=r"like a clock.*`columns\.time`"):
        read(tmp_path / "a.npz")
    assert "clock" in read(tmp_path / "a.npz", columns={"time": "timestamps"}).attrs["warnings"][0]
    pd.DataFrame(EVENTS).sort_values("time").to_csv(tmp_path / "a.csv", index=False)
    assert not read(tmp_path / "a.csv").attrs["warnings"]


def test_one_event_far_outside_the_rest(tmp_path):
    file, text = tmp_path / "a.csv", pd.DataFrame(EVENTS)[["x", "y", "time"]].to_csv(index=False)
    file.write_text(text + "\n8000,8000,20\n")
    with pytest.raises(SpadpipeError, match=f"line {len(EVENTS['x']) + 3} has y = 8000.*`shape`"):
        read(file)
    file.write_text(text + "1,1,4000000\n")
    assert "has the time 4000000" in read(file).attrs["warnings"][0]


def test_a_reading_under_which_most_pixels_have_no_pulse(tmp_path):
    np.save(
        tmp_path / "a.npy",
        CUBE * (np.arange(10)[:, None] < 3) + np.random.default_rng(0).poisson(1, CUBE.shape),
    )
    truth = spadpipe.crop(read(tmp_path / "a.npy", axes=["y", "x", "bin"]), Crop())
    assert any("the file is misread" in warning for warning in truth.attrs["warnings"])


def pulses(rows, columns, bins):
    delays = (
        np.add.outer(np.linspace(0.2, 0.4, rows), np.linspace(0, 0.3, columns))[..., None] * bins
    )
    return np.random.default_rng(0).poisson(
        4 * np.exp(-((np.arange(bins) - delays) ** 2) / 4) + 0.02
    )


@pytest.mark.parametrize("with_map", [False, True])
def test_inspect_finds_the_pixels_of_a_matrix_by_their_pulses(with_map, tmp_path):
    matrix = scipy.sparse.csc_array(pulses(18, 22, 256).reshape(-1, 256, order="F").astype(float))
    scipy.io.savemat(
        tmp_path / "a.mat", {"spad": matrix} | ({"depth": np.ones((18, 22))} if with_map else {})
    )
    keys = propose(Capture(file=tmp_path / "a.mat")).keys
    assert (keys["axes"], keys["shape"]) == (["pixel", "bin"], [18, 22])


def test_inspect_passes_over_a_photograph_and_a_long_side(tmp_path):
    photo = np.random.default_rng(0).integers(256, size=(200, 200, 3), dtype="u1")
    scipy.io.savemat(tmp_path / "a.mat", {"histogram": pulses(4, 300, 40)[None], "photo": photo})
    proposal = propose(Capture(file=tmp_path / "a.mat"))
    assert (proposal.keys, proposal.doubts) == (
        {"variable": "histogram", "axes": ["y", "x", "bin"]},
        [],
    )


def test_inspect_says_when_it_is_unsure(tmp_path):
    np.save(tmp_path / "a.npy", np.random.default_rng(0).poisson(1, (30, 32, 34)))
    assert "No axis clearly shows a pulse" in propose(Capture(file=tmp_path / "a.npy")).doubts[0]
