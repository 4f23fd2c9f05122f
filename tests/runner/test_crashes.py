"""After any crash the same command finishes, with the same numbers."""

import os
import resource
import shutil
import signal
from pathlib import Path

import psutil
import pytest
from runner.harness import (
    DEADLINE_SECONDS,
    Project,
    alive,
    assert_same_numbers,
    background,
    finish,
    wait_until,
)

from spadpipe.errors import without_traceback
from spadpipe.stages.table import STAGES
from spadpipe.store.files import locked, run_lock


def job_is_waiting(project):
    log = project.folder / "logs" / "theory.log"
    return log.exists() and "Waiting" in log.read_text()


def test_death_between_any_two_renames_leaves_nothing_that_passes_for_current(
    project, tmp_path, monkeypatch
):
    """A copy of the folder, taken at some moment, is what SIGKILL at that moment would leave."""
    old = Project(shutil.copytree(project.root, tmp_path / "old"))
    project.edit(bin_sizes=[4])
    deaths, replace = [], Path.replace

    def copy_and_replace(source, target):
        if "drafts" not in target.parts and source.suffix != ".npz":
            deaths.append(Project(shutil.copytree(project.root, tmp_path / str(len(deaths)))))
        return replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", copy_and_replace)
        project.execute("bin")
    assert len(deaths) >= 3
    for dead in deaths:
        dead.edit()
        if dead.plan().products["bin"].is_current():
            assert_same_numbers(dead, old, ["binned"])
        dead.edit(bin_sizes=[4])
        assert not dead.plan().products["bin"].is_current()
    for dead in deaths[-2:]:
        dead.execute("bin")
        assert_same_numbers(dead, project, ["binned"])
        assert not list(dead.plan().state.glob("*.scratch"))


@pytest.mark.parametrize("stage", ["ingest", "estimate"])
def test_a_full_disk_gives_a_short_message_and_harms_nothing(project, finished, capsys, stage):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.raises(SystemExit), without_traceback():
        resource.setrlimit(resource.RLIMIT_FSIZE, (500, limits[1]))
        try:
            project.execute(stage)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    message = capsys.readouterr().err
    assert (
        "Free some space" in message and f"{stage} could not write to {project.folder}" in message
    )
    assert project.plan().outdated() == []
    project.execute(stage)
    assert_same_numbers(project, finished, [STAGES[stage].outputs[0].removesuffix(".zarr")])


@pytest.mark.parametrize("how", ["ctrl-c", "kill"])
def test_stopping_a_run_stops_its_jobs_and_frees_the_folder(project, how):
    shutil.rmtree(project.folder / "theory.zarr")
    # A test run in the background ignores Ctrl-C, and its children would inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # The stage's lock holds its job at a known place.
    with (
        locked(project.plan().state / "theory.lock"),
        background(project.spadpipe("run"), project.root) as run,
    ):
        wait_until(lambda: job_is_waiting(project))
        family = [psutil.Process(run.pid)]
        assert not family[0].children(), "a local job has started a process"
        with run_lock(project.out, wait=False) as held:
            assert not held
        if how == "ctrl-c":
            os.killpg(run.pid, signal.SIGINT)
        else:
            run.kill()
        wait_until(lambda: not alive(family))
        assert "Traceback" not in run.communicate()[0]
    assert run.returncode == (130 if how == "ctrl-c" else -signal.SIGKILL)
    with run_lock(project.out, wait=False) as held:
        assert held


@pytest.mark.parametrize("backend", ["file", "db"])
def test_a_killed_snakemake_resumes_without_unlocking(plain_project, finished, backend):
    project = plain_project
    command = project.snakemake("--until", "theory", "--persistence-backend", backend)
    half = (project.folder / "theory.zarr").rename(project.root / "half")
    with locked(project.plan().state / "theory.lock"), background(command, project.root):
        wait_until(lambda: job_is_waiting(project))
    # Snakemake refuses to go on from an output of a job that it did not see finish.
    shutil.rmtree(half / "n")
    half.rename(project.folder / "theory.zarr")
    before = project.written_at()
    code, output = finish(command, project.root)
    assert code == 0, output
    assert project.stages_run_since(before) == ["theory"]
    assert_same_numbers(project, finished, ["theory"])


def test_a_second_run_waits_for_the_first(project):
    (project.out / "index.html").unlink()
    with run_lock(project.out) as held, background(project.spadpipe("run"), project.root) as second:
        assert held and "Waiting for another run" in second.stdout.readline()
        assert second.poll() is None and not (project.root / ".snakemake").exists()


def test_ctrl_c_stops_plain_snakemake_in_the_middle_of_a_long_stage(plain_project):
    project = plain_project
    project.edit(trials=10**10)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with background(project.snakemake(), project.root) as run:
        wait_until(lambda: list(project.plan().state.glob("estimate.scratch/*")))
        os.killpg(run.pid, signal.SIGINT)
        assert run.wait(DEADLINE_SECONDS) != 0
    assert project.plan().outdated() == ["estimate", "compare", "report"]
