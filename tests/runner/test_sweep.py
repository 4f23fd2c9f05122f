"""A sweep's points against those experiments run alone, and what it does not compute again."""

import json
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml
from runner.harness import INPUT, KEYS, finish, python

import spadpipe
from spadpipe.bundle import bundle_root
from spadpipe.config.compute import Compute
from spadpipe.config.yaml_text import read_yaml
from spadpipe.report.sweep_answer import sweep_answer, trends
from spadpipe.runner import calls
from spadpipe.runner.execute import execute
from spadpipe.runner.plan import Plan
from spadpipe.runner.sweep import computing
from spadpipe.stages import analyse

SCENE = {
    "scene": {"preset": "sigmoid", "grid": [128], "window": [0, 10]},
    "estimator": {"method": "mean"},
    "resolutions": [4, 16],
    "trials": 5,
}


@pytest.fixture
def called(monkeypatch):
    """The stages that have been computed in this process, but for those that only join others."""
    stages = []
    for stage, call in calls.CALLS.items():
        if stage not in ("sweep", "report"):

            def counting(arguments, stage=stage, call=call):
                stages.append(stage)
                return call(arguments)

            monkeypatch.setitem(calls.CALLS, stage, counting)
    return stages


def run(file, keys, *, cores=1, report=False, **compute):
    file.write_text(yaml.safe_dump(keys, sort_keys=False))
    plan = Plan(file, file.parent / "out")
    plan.check()
    for stage in plan.outdated():
        if report or stage != "report":
            execute(plan, stage, compute=Compute(**compute), cores=cores)
    return plan.folder


def assert_is_point(sweep, at, alone):
    point = sweep.sel(at).sel(n=alone["n"])
    for name in alone.data_vars:
        np.testing.assert_array_equal(point[name], alone[name], err_msg=name)
    assert point["best_n"] == alone.attrs["best_n"]["measured"]
    assert point["warnings"].values.item().splitlines() == alone.attrs["warnings"]


def test_each_point_has_the_numbers_of_its_experiment_alone(tmp_path):
    swept = {"scene": {"flux": [300, 1e3]}, "resolutions": [[4, 16], [16, 32]]}
    keys = SCENE | {"sweep": swept | {"spatial.method": ["none", "median"]}}
    folder = run(tmp_path / "a.yaml", keys)
    stored, table = xr.open_zarr(folder / "sweep.zarr"), pd.read_csv(folder / "sweep.csv")
    assert stored["mse"].dims == ("scene.flux", "resolutions", "spatial.method", "n")
    assert len(table) == 8 * 2 and table["simulated"].all()
    in_memory = spadpipe.analyse(keys)
    for flux, sizes, method in [(300, [16, 32], "none"), (1e3, [4, 16], "median")]:
        own = {"scene": SCENE["scene"] | {"flux": flux}, "resolutions": sizes}
        alone = spadpipe.analyse(SCENE | own | {"spatial": {"method": method}})
        at = {"scene.flux": flux, "resolutions": str(sizes), "spatial.method": method}
        for sweep in (stored, in_memory):
            assert_is_point(sweep, at, alone)
            assert sweep["mse"].sel(at).count() == 2
        rows = table[(table[list(at)] == pd.Series(at)).all(axis=1)]
        np.testing.assert_allclose(rows["mse"], alone["mse"], rtol=1e-12)
    in_memory.to_netcdf(tmp_path / "sweep.nc")
    xr.testing.assert_equal(spadpipe.open_store(tmp_path / "sweep.nc")["mse"], in_memory["mse"])


def test_shared_stages_run_once_and_a_new_value_computes_only_its_points(project, called):
    keys = KEYS | {"sweep": {"crop.sigmas": [2, 3], "seed": [1, 2]}}
    file = project.root / "a.yaml"
    before = xr.load_dataset(run(file, keys) / "sweep.zarr", engine="zarr")
    assert sorted(called) == sorted(["ingest", *2 * ["crop", "bin", "theory"], *4 * ["estimate"]])
    called.clear()
    keys["sweep"]["seed"] = [3, 1, 2]
    folder = run(file, keys)
    assert called == 2 * ["estimate"]
    after = xr.load_dataset(folder / "sweep.zarr", engine="zarr")
    xr.testing.assert_equal(after.sel(seed=[1, 2]), before)
    plain = xr.open_zarr(project.folder / "comparison.zarr")
    assert_is_point(after, {"crop.sigmas": 3, "seed": 1}, plain)

    called.clear()
    point = next((folder / "points").iterdir())
    point.write_text(re.sub(r'("mse": \[)', r"\g<1>1", point.read_text()))
    (folder / "sweep.csv").unlink()
    xr.testing.assert_equal(xr.load_dataset(run(file, keys) / "sweep.zarr", engine="zarr"), after)
    assert called == ["estimate"]

    np.save(project.root / INPUT, 2 * np.load(project.root / INPUT)[::-1] + 1)
    assert all(point.result() is None for point in Plan(file, folder.parent).points)


def test_analyse_shares_stages_too(project, monkeypatch):
    crops, crop = [], analyse.crop
    monkeypatch.setattr(analyse, "crop", lambda *x: crops.append(1) or crop(*x))
    keys = KEYS | {"capture": {"axes": ["y", "x", "bin"]}}
    swept = {"bootstrap.samples_per_pixel": np.array([1, 3]), "seed": range(1, 3)}
    sweep = spadpipe.analyse(keys | {"sweep": swept}, array=np.load(project.root / INPUT))
    assert len(crops) == 1
    plain = xr.open_zarr(project.folder / "comparison.zarr")
    assert_is_point(sweep, {"bootstrap.samples_per_pixel": 3, "seed": 1}, plain)


def test_the_command_in_helper_processes_and_its_report(tmp_path):
    swept = {"scene.flux": [1e2, 1e3, 1e4], "scene.pulse.sigma": [0.2, 0.3, 0.4, 0.5]}
    (file := tmp_path / "a.yaml").write_text(
        yaml.safe_dump(SCENE | {"resolutions": [2, 4, 8, 16], "sweep": swept})
    )
    code, output = finish(python("spadpipe", "run", "a.yaml", "--cores", 2), tmp_path)
    assert code == 0 and "Over 12 points" in output and "Warning" not in output, output
    stored = xr.load_dataset(tmp_path / "results/a/sweep.zarr", engine="zarr")
    xr.testing.assert_equal(stored["mse"], spadpipe.analyse(file)["mse"])
    page = (tmp_path / "results/a/report.html").read_text()
    assert page.count("<figure") == 2 + 2 * 3 and "sweep_map_1_best_n" in page
    assert "Over 12 points" in (tmp_path / "results/index.html").read_text()


def test_points_as_tasks_of_a_cluster(tmp_path, monkeypatch):
    monkeypatch.setattr(computing, "_WORK_OF_A_TASK", (1.5e7, 1.5e7))
    monkeypatch.setattr(computing, "_WORTH_A_PROCESS", 0)
    keys = SCENE | {"sweep": {"trials": [3, 4, 10**4], "scene.flux": [10, 20]}}
    folder = run(tmp_path / "a.yaml", keys, cluster={"workers": 1, "threads": 2})
    stored = xr.load_dataset(folder / "sweep.zarr", engine="zarr")
    xr.testing.assert_equal(stored["mse"], spadpipe.analyse(keys)["mse"])


def test_an_experiment_that_becomes_a_sweep_keeps_no_former_answer(project, called):
    project.edit(sweep={"seed": [5]})
    assert project.plan().outdated() == ["sweep", "report"]
    project.execute("sweep", "report")
    assert not list(project.folder.glob("comparison.*"))
    assert not (project.folder / "figures/mse.png").exists()
    project.edit()
    project.execute(*project.plan().outdated())
    assert not list(project.folder.glob("sweep.*")) and "crop" not in called
    assert "best_n" in json.loads((project.folder / "summary.json").read_text())


def test_a_users_text_stays_text(tmp_path):
    names = ["=1+1 <b>$x$.npy", "b.npy"]
    for name in names:
        np.save(tmp_path / name, np.linspace(4, 6, 32))
    keys = SCENE | {"scene": {}, "sweep": {"scene.file": names}}
    folder = run(tmp_path / "a.yaml", keys, report=True)
    assert set(pd.read_csv(folder / "sweep.csv")["scene.file"]) == {"'" + names[0], names[1]}
    assert "<b>" not in (folder / "report.html").read_text()
    assert spadpipe.open_store(folder / "sweep.zarr")["scene.file"].values.tolist() == names


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ({"scene.flx": [1]}, "scene.flx: unknown key. The nearest valid one is `flux`"),
        ({"scene.flux": [1, -1]}, "at scene.flux = -1: scene.flux: should be greater"),
        ({"scene.window": [[0, 10], [0, 1]]}, r"at scene.window = \[0, 1\]: .*window"),
        ({"resolutions": [[4], [256]]}, "256 is above the grid"),
        ({"seed": list(range(101)), "trials": list(range(1, 101))}, "10,100 points"),
        ({"seed": []}, "needs a list"),
        ({"seed": 3}, "needs a list"),
        ({"scene.flux": [10, 1e1]}, "twice"),
        ({"scene.flux": [1], "scene": {"flux": [2]}}, "given twice"),
        ({"trials.x": [1]}, "`trials` is no section"),
        ({"sweep.seed": [[1]]}, "cannot sweep itself"),
        ([1, 2], "a list of values for each key"),
    ],
)
def test_every_point_is_checked_before_any_work(tmp_path, called, monkeypatch, sweep, message):
    monkeypatch.setattr(analyse, "bin_pixels", None)
    with pytest.raises(spadpipe.SpadpipeError, match=f"a.yaml: .*{message}"):
        run(tmp_path / "a.yaml", SCENE | {"sweep": sweep})
    with pytest.raises(spadpipe.SpadpipeError, match=message):
        spadpipe.analyse(SCENE | {"sweep": sweep})
    assert not called


@pytest.mark.parametrize(
    ("key", "values"), [("share", [0.1, 0.9]), ("samples_per_pixel", [1, 999])]
)
def test_photons_that_a_capture_cannot_give_stop_every_point(
    project, called, monkeypatch, key, values
):
    keys = KEYS | {"bootstrap": {"draw": "exposure"}, "sweep": {f"bootstrap.{key}": values}}
    with pytest.raises(spadpipe.SpadpipeError, match="more than this capture can give"):
        run(project.root / "a.yaml", keys)
    assert "estimate" not in called
    monkeypatch.chdir(project.root)
    monkeypatch.setattr(analyse, "bin_pixels", None)
    with pytest.raises(spadpipe.SpadpipeError, match="more than this capture can give"):
        spadpipe.analyse(keys)


def test_a_copy_with_other_keys_does_not_run_the_former_points():
    experiment = spadpipe.load_experiment(SCENE | {"sweep": {"seed": [1, 2]}})
    with pytest.raises(spadpipe.SpadpipeError, match="not made from this"):
        spadpipe.analyse(experiment.model_copy(update={"trials": 3}))


def test_the_answer_owns_up_to_coarse_steps_processing_and_empty_points():
    keys = SCENE | {"resolutions": [4, 8, 16, 32, 64], "trials": 200}
    keys["estimator"] = {"method": "mean", "empty": "skip"}
    swept = {"scene.flux": [1e-9, 50, 200, 800], "spatial.upsample": ["nearest", "bilinear"]}
    lead, rest = sweep_answer(spadpipe.analyse(keys | {"sweep": swept}))
    assert lead.startswith("Over 6 points") and lead.endswith("partly after processing.")
    assert rest == " Nothing could be measured at 2 more."


@pytest.mark.parametrize(("name", "exponent"), [("1d", 1 / 3), ("2d", 1 / 4)])
def test_the_shipped_sweeps_recover_the_papers_exponents(name, exponent):
    """With less light and fewer N than is shipped, to be quick."""
    keys = read_yaml(bundle_root() / f"config/experiments/flux_sweep_{name}.yaml")
    if name == "2d":
        keys["scene"]["grid"], keys["resolutions"] = (
            [128, 128],
            [11, 14, 18, 23, 29, 36, 45, 57, 72],
        )
    keys["sweep"]["scene.flux"] = [3e3, 1e4, 3e4, 1e5, 3e5]
    keys["trials"] = 20 if name == "1d" else 2
    (trend,) = trends(spadpipe.analyse(keys))
    # The best N is off by at most one of the tried steps at each end.
    step = np.log(keys["resolutions"][1] / keys["resolutions"][0])
    assert trend.exponent == pytest.approx(exponent, abs=step / np.log(100))
