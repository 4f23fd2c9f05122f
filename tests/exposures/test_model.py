"""The fitted model: what it predicts, and the scene that `calibrate` makes of it."""

import numpy as np
import pytest
import yaml
from exposures.captures import CUBE, LASER, cube, exposure, rates, waves

import spadpipe
from spadpipe.cli.app import app

BONN = {
    "steps_0-6-12": ([70, 110], [9.6, 3.3, 3.1, 20], 16),
    "letters_board_0-6-12": ([80, 140], [31, 17, 40, 83], 8),
}


@pytest.mark.parametrize("name", BONN)
def test_real_exposures_of_the_bonn_captures(real_capture, name):
    gate, reference, best = BONN[name]
    file = str(real_capture(f"bonn/{name}.mat"))
    capture = {"file": file, "variable": "SPAD_5mm", "axes": ["y", "x", "bin"]}
    keys = exposure(None, capture, crop={"gate": gate}, resolutions=[4, 8, 16, 32])
    real = spadpipe.analyse(keys)
    np.testing.assert_allclose(real["mse"], reference, rtol=0.3)
    np.testing.assert_allclose(real["mse_predicted"], real["mse"], rtol=0.3)
    np.testing.assert_allclose(real["outlier_rate_predicted"][-1], real["outlier_rate"][-1], 0.2)
    assert real.attrs["best_n"]["measured"] == best
    papers_protocol = {"bootstrap": {}, "estimator": {"method": "mean"}, "resolutions": [best, 32]}
    paper = spadpipe.analyse(keys | papers_protocol)
    warnings = " ".join(paper.attrs["warnings"])
    assert paper.attrs["best_n"]["measured"] == 32 and "do not bin" not in warnings
    assert "favour N = " in warnings and "draw: exposure" in warnings


def test_a_starved_capture_recommends_what_its_true_scene_does(tmp_path):
    tau, signal = waves(48, height=12), np.exp(waves(48, height=1, level=0).T) * 5
    keys = exposure(0.4, resolutions=[3, 6, 12, 24, 48], trials=20)
    comparison = spadpipe.analyse(keys, array=cube(tau, signal, 10, sigma=2))
    np.save(tmp_path / "signal.npy", signal)
    scene = {
        "reflectivity": str(tmp_path / "signal.npy"),
        "flux": 0.4 * signal.sum(),
        "background": 0.4 * 10 * tau.size / 128,
        "pulse": {"sigma": 2},
        "window": [0, 128],
    }
    same = {"scene": scene, "estimator": LASER, "resolutions": keys["resolutions"]}
    true = spadpipe.analyse(same, array=tau)["mse"]
    assert true.sel(n=comparison.attrs["best_n"]["measured"]) < 1.25 * true.min()
    ratio = (comparison["mse_predicted"] - comparison.attrs["truth_noise"]) / true
    assert ratio.min() > 0.5 and ratio.max() < 2


def test_calibrate_recovers_the_scene_and_its_simulation_agrees(tmp_path, capsys):
    tau, right = waves(16, height=10, level=40), np.arange(16) >= 8
    signal, background = (
        np.where(right, *light) * np.ones((16, 1)) for light in ((800, 200), (400, 2000))
    )
    light = rates(tau, signal, background, sigma=2) + rates(tau + 50, 0.6 * signal * right, sigma=2)
    np.save(tmp_path / "cube.npy", np.random.default_rng(0).poisson(light))
    capture = CUBE | {"file": "cube.npy", "bin_width": "55 ps"}
    (file := tmp_path / "it's.yaml").write_text(
        yaml.safe_dump(exposure(0.01, capture, bin_sizes=[1, 2], trials=400))
    )
    app(["calibrate", str(file), "--out", str(tmp_path / "fit")], standalone_mode=False)
    scene = spadpipe.load_experiment(tmp_path / "fit/it's_scene.yaml")
    truth = spadpipe.synthesize(scene.scene)
    assert np.abs(truth["tau"] - tau).mean() < 0.2
    assert scene.scene.flux == pytest.approx(0.01 * signal.sum(), rel=0.05)
    assert scene.scene.background == pytest.approx(0.01 * background.sum() / 128, rel=0.05)
    assert truth["background_share"][:, 8:].sum() == pytest.approx(1 / 6, rel=0.05)
    assert np.nanmedian((truth["echo_tau"][0] - tau)[:, 8:]) == pytest.approx(50, abs=0.1)
    simulated, measured = spadpipe.analyse(scene), spadpipe.analyse(file)
    assert simulated.attrs["seconds_per_unit"] == pytest.approx(55e-12)
    for mse in (simulated["mse"], simulated["mse_predicted"], measured["mse_predicted"]):
        np.testing.assert_allclose(mse, measured["mse"], rtol=0.3)
    with pytest.raises(spadpipe.SpadpipeError, match="may hold your edits"):
        app(["calibrate", str(file), "--out", str(tmp_path / "fit")], standalone_mode=False)


def test_a_background_map_and_an_echo_move_the_mean_as_they_should(tmp_path):
    maps = {"background": [3.0, 1.0], "delay": [np.nan, 9.0], "strength": [0.0, 0.5]}
    for name, values in maps.items():
        np.save(tmp_path / f"{name}.npy", values)
    background, delay, strength = (str(tmp_path / f"{name}.npy") for name in maps)
    scene = {"flux": 2000, "background": 80, "background_map": background, "window": [0, 12]}
    scene["echoes"] = [{"delay": delay, "strength": strength}]
    keys = {"scene": scene, "estimator": {"method": "mean"}, "resolutions": [2]}
    comparison = spadpipe.analyse(keys, array=[3.0, 3.0])
    pulls = np.array([720 * 3 / 1720, (240 * 3 + 500 * 6) / 1740])
    assert comparison["estimator_bias"].item() == pytest.approx(np.mean(pulls**2), rel=0.02)
    assert abs(comparison["mse"] - comparison["mse_predicted"]) < 4 * comparison["mse_se"]
