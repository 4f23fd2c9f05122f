"""What counts as up to date, and what stops a run before it starts."""

import os
import shutil
import sys

import grimp
import numpy as np
import pytest
from runner.harness import INPUT, KEYS, NAME, assert_same_numbers, finish

from spadpipe import source
from spadpipe.cli.app import app
from spadpipe.config.workflow import load_config
from spadpipe.errors import SpadpipeError, without_traceback
from spadpipe.runner import calls, stages
from spadpipe.runner.plan import Plan
from spadpipe.runner.results import ResultsFolder
from spadpipe.stages.table import STAGES
from spadpipe.store import checksums

EVERY_STAGE = ["ingest", "crop", "bin", "estimate", "theory", "compare", "report"]


@pytest.mark.parametrize(
    ("keys", "outdated"),
    [
        ({}, []),
        ({"crop": {}}, []),
        ({"trials": 21}, ["estimate", "compare", "report"]),
        ({"seed": 2}, ["estimate", "compare", "report"]),
        ({"estimator": {"method": "ml"}}, EVERY_STAGE[3:]),
        ({"bin_sizes": [1, 4]}, EVERY_STAGE[2:]),
        ({"crop": {"sigmas": 2}}, EVERY_STAGE[1:]),
        ({"capture": KEYS["capture"] | {"reversed": True}}, EVERY_STAGE),
    ],
)
def test_a_key_outdates_the_stages_that_depend_on_it(project, keys, outdated):
    project.edit(**keys)
    assert project.plan().outdated() == outdated


def test_every_key_of_an_experiment_belongs_to_a_stage(finished):
    read = {key for stage in STAGES.values() for key in stage.keys}
    assert read | {"sweep"} == set(type(finished.plan().experiment).model_fields)


def test_an_input_changed_under_its_old_date_and_size(project, monkeypatch):
    monkeypatch.setattr(checksums, "_SETTLED_NS", -1)
    path = project.root / INPUT
    before = path.stat()
    assert project.plan().outdated() == []
    assert str(before.st_ino) in (project.plan().state / "checksums.json").read_text()
    np.save(path, np.load(path)[::-1])
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert (path.stat().st_size, path.stat().st_ino) == (before.st_size, before.st_ino)
    assert project.plan().outdated() == EVERY_STAGE


@pytest.fixture
def edit_source(monkeypatch):
    """Makes the checksums see a file of spadpipe as edited."""

    def edit(name):
        text = source._text
        assert (source.PACKAGE / name).is_file()
        monkeypatch.setattr(source, "_text", lambda f: text(f) + "#" * (f == source.PACKAGE / name))

    monkeypatch.setattr(stages, "code_checksum", stages.code_checksum.__wrapped__)
    return edit


def test_a_new_version_outdates_everything(project, edit_source, monkeypatch):
    monkeypatch.setattr(source, "__version__", "99")
    assert project.plan().outdated() == EVERY_STAGE


@pytest.mark.parametrize(
    ("file", "outdated"),
    [
        ("report/templates/page.css.j2", ["report"]),
        ("report/curves.py", ["compare", "report"]),
        ("theory/ml/noise.py", ["theory", "compare", "report"]),
        ("estimators/search/lanes.py", EVERY_STAGE[3:]),
        ("sensor/detectors/first_photon.py", EVERY_STAGE[2:]),
        ("sensor/pixel_grid.py", EVERY_STAGE[2:]),
        ("capture/crop/width.py", EVERY_STAGE[1:]),
        ("capture/readers/containers/npy.py", EVERY_STAGE),
        ("store/zarr_io.py", EVERY_STAGE),
        ("design/search.py", []),
    ],
)
def test_an_edit_outdates_the_stages_that_depend_on_that_code(project, edit_source, file, outdated):
    edit_source(file)
    assert project.plan().outdated() == outdated


def test_the_checksums_follow_every_import_that_an_import_graph_finds():
    graph = grimp.build_graph("spadpipe", cache_dir=None)
    for module in graph.modules - {"spadpipe"}:
        (file,) = source._files_of(module.removeprefix("spadpipe."))
        # Only the probe of a cluster's workers imports the top package, for its version.
        for imported in graph.find_modules_directly_imported_by(module) - {"spadpipe"}:
            (used,) = source._files_of(imported.removeprefix("spadpipe."))
            assert used in source._used_by(file), f"{module} imports {imported}"


def test_any_missing_output_outdates_its_stage(project):
    for stage in EVERY_STAGE:
        for name in STAGES[stage].outputs:
            aside = (project.folder / name).rename(project.root / "aside")
            assert project.plan().outdated() == [stage]
            aside.rename(project.folder / name)


@pytest.mark.parametrize("damage", [os.remove, lambda path: os.truncate(path, 3)])
def test_a_store_with_a_damaged_chunk_is_not_used(project, damage):
    damage(project.folder / "binned.zarr" / "flux" / "0")
    assert project.plan().outdated() == ["bin"]
    with pytest.raises(SpadpipeError, match="Run `spadpipe bin` first"):
        project.execute("estimate")


def test_an_edit_during_a_stage_is_not_published(project, monkeypatch):
    call = calls.CALLS["bin"]

    def call_and_edit(arguments):
        project.edit(bin_sizes=[4])
        return call(arguments)

    monkeypatch.setitem(calls.CALLS, "bin", call_and_edit)
    with pytest.raises(SpadpipeError, match="changed while bin ran"):
        project.execute("bin")
    assert "bin" in project.plan().outdated()


def test_a_subcommand_reruns_its_stage_alone(project, finished):
    before = project.written_at()
    app(["estimate", str(project.file), "--out", str(project.out)], standalone_mode=False)
    assert project.stages_run_since(before) == ["estimate"]
    assert_same_numbers(project, finished, ["estimates"])


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"trails": 3}, "`trials`"),
        ({"capture": {"file": "absent.npy"}}, "absent.npy"),
        ({"capture": {"file": INPUT, "axes": ["x", "bin"]}}, "axes"),
        ({"bin_sizes": None, "resolutions": [16]}, "16"),
        ({"capture": None, "scene": {"preset": "sigmoid", "flux": -1}}, "flux"),
        ({"capture": None, "scene": {"preset": "sigmoid", "window": [0, 1]}}, "window"),
    ],
)
def test_a_mistake_in_any_experiment_stops_all_work(project, capsys, keys, named):
    good, out = shutil.copy(project.file, project.root / "good.yaml"), project.root / "new"
    project.edit(**keys)
    with pytest.raises(SystemExit), without_traceback():
        app(["run", str(good), str(project.file), "--out", str(out)], standalone_mode=False)
    message = capsys.readouterr().err
    assert NAME in message and named in message and len(message.splitlines()) == 1
    assert not out.exists()


@pytest.mark.parametrize("name", ["...yaml", ".spadpipe.yaml", "index.html.yaml", "a\nb.yaml"])
def test_names_that_cannot_be_a_results_folder(project, name):
    with pytest.raises(SpadpipeError, match="cannot name a results folder"):
        Plan(project.file.rename(project.root / name), project.out)


def test_a_config_file_means_the_experiments_beside_it(tmp_path):
    own = tmp_path / "experiments" / "sigmoid_1d.yaml"
    own.parent.mkdir()
    own.write_text("scene: {preset: sigmoid}")
    (tmp_path / "config.yaml").write_text("experiments: [experiments/sigmoid_1d.yaml]")
    as_snakemake_read_it = {"experiments": ["experiments/sigmoid_1d.yaml"]}
    run = ResultsFolder(load_config(as_snakemake_read_it, tmp_path / "config.yaml"))
    assert run.plans["sigmoid_1d"].file == own


def test_help_loads_no_heavy_library(tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "spadpipe", "--help"]
    code, output = finish(command, tmp_path)
    imported = {line.rpartition("|")[2].strip() for line in output.splitlines()}
    assert code == 0 and "typer" in imported
    assert not imported & {"numpy", "dask", "xarray", "snakemake", "matplotlib"}


def test_a_capture_that_becomes_a_scene_keeps_no_figure_of_its_crop(project):
    figures = project.folder / "figures"
    assert (figures / "crop.png").exists()
    (figures / "mine.png").touch()
    project.edit(capture=None, scene={"preset": "ramp", "grid": [8]})
    project.execute(*project.plan().stages)
    assert not (figures / "crop.png").exists()
    assert (figures / "mine.png").exists()
