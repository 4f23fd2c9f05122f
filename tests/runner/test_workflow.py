"""`spadpipe run` and Snakemake, as real processes."""

import json
import os
import re
import shutil

import pytest
import xarray as xr
from runner.harness import NAME, assert_same_numbers, finish, planned_jobs, python

PARENT = """
import spadpipe

rule all:
    input: "copy.csv"

onsuccess:
    print("the parent's own handler")

module spadpipe_rules:
    snakefile: spadpipe.snakefile()
    config: {{"experiments": [{file!r}], "out": {out!r}}}

use rule * from spadpipe_rules as spadpipe_*

use rule estimate from spadpipe_rules as spadpipe_estimate with:
    threads: 1

rule copy:
    input: lambda _: {table!r}, rules.spadpipe_index.output
    output: "copy.csv"
    shell: "cp {{input[0]:q}} {{output}}"
"""


def test_more_trials_rerun_estimate_and_what_follows_and_then_nothing(project):
    project.edit(trials=30)
    before = project.written_at()
    code, output = finish(project.spadpipe("run"), project.root)
    assert code == 0, output
    assert project.stages_run_since(before) == ["estimate", "compare", "report"]
    assert xr.open_zarr(project.folder / "comparison.zarr").attrs["trials"] == 30
    best = json.loads((project.folder / "summary.json").read_text())["best_n"]["measured"]
    assert f"{NAME}: best N = {best} " in output and "\x1b" not in output
    assert "estimate done" in (project.folder / "logs" / "estimate.log").read_text()

    code, output = finish(project.spadpipe("run"), project.root)
    assert code == 0 and "Nothing to be done" in output

    # Plain Snakemake agrees, wherever the results have moved.
    project.out.rename(project.root / "moved")
    project.out_name = "moved"
    code, output = finish(project.snakemake(), project.root)
    assert code == 0 and "Nothing to be done" in output, output


def test_a_dry_run_sees_an_outdated_stage_and_a_forced_one(plain_project):
    plain_project.edit(seed=2)
    before = plain_project.written_at()
    options = ("--dry-run", "--forcerun", "theory")
    code, output = finish(plain_project.snakemake(*options), plain_project.root)
    assert code == 0, output
    assert planned_jobs(output) == {"estimate", "theory", "compare", "report", "index", "all"}
    assert plain_project.stages_run_since(before) == []


def test_another_workflow_uses_the_rules_as_a_module(plain_project):
    root, name = plain_project.root, "é a $b `c` (d)+"
    table = plain_project.folder.rename(plain_project.out / name) / "comparison.csv"
    plain_project.file.rename(root / f"{name}.yaml")
    (plain_project.out / "index.html").unlink()
    shutil.rmtree(table.with_suffix(".zarr"))
    table.unlink()
    names = {"file": f"{name}.yaml", "out": plain_project.out_name}
    (root / "Snakefile").write_text(PARENT.format(**names, table=str(table.relative_to(root))))
    code, output = finish(python("snakemake", "--cores", 1), root)
    assert code == 0 and "the parent's own handler" in output, output
    assert planned_jobs(output) == {
        "spadpipe_compare",
        "spadpipe_report",
        "spadpipe_index",
        "copy",
        "all",
    }
    assert (root / "copy.csv").read_text() == table.read_text()


def test_snakemake_writes_its_own_report(plain_project):
    code, output = finish(plain_project.snakemake("--report", "all.html"), plain_project.root)
    assert code == 0, output
    assert "MSE against N" in (plain_project.root / "all.html").read_text()


@pytest.fixture
def named_plainly(plain_project):
    """The experiment under a name that Snakemake can spell, and so a function for each command."""
    project = plain_project
    project.folder.rename(project.out / "a")
    project.file.rename(project.root / "a.yaml")
    project.name = "a"

    def succeed(command):
        before = project.written_at()
        code, output = finish(command, project.root)
        assert code == 0, output
        return project.stages_run_since(before), output

    return project, succeed


FROM_ESTIMATE = ["estimate", "compare", "report"]


def test_the_commands_take_turns_and_snakemake_gives_the_params_as_its_reason(named_plainly):
    project, succeed = named_plainly
    project.edit(trials=21)
    assert succeed(project.snakemake())[0] == FROM_ESTIMATE
    project.edit(trials=22)
    assert succeed(project.spadpipe("run"))[0] == FROM_ESTIMATE
    project.edit(trials=23)
    ran, output = succeed(project.snakemake("--dry-run"))
    assert ran == [] and planned_jobs(output) == {*FROM_ESTIMATE, "index", "all"}
    assert re.search(r"reason: Params have changed.*'trials': 22.*'trials': 23", output)
    assert succeed(project.spadpipe("estimate"))[0] == ["estimate"]
    assert succeed(project.snakemake())[0] == ["compare", "report"]


def test_snakemake_reruns_what_it_has_no_record_of_or_cannot_see(named_plainly, finished):
    project, succeed = named_plainly
    target = f"{project.out_name}/a/estimates.zarr"
    old = shutil.copytree(project.out, project.root / "backup")
    project.edit(seed=2)
    assert succeed(project.snakemake(target))[0] == ["estimate"]
    # Snakemake's record now says seed 2, and these results are of seed 1.
    shutil.rmtree(project.out)
    old.rename(project.out)
    assert succeed(project.snakemake(target))[0] == ["estimate"]
    project.edit()
    assert succeed(project.snakemake(target, "--persistence-backend", "db"))[0] == ["estimate"]
    os.truncate(project.folder / "binned.zarr" / "flux" / "0", 3)
    assert succeed(project.snakemake(target))[0] == ["bin", "estimate"]
    assert_same_numbers(project, finished, ["binned", "estimates"])


def test_a_failed_job_gives_its_short_message_and_the_others_go_on(named_plainly):
    project, _ = named_plainly
    project.edit(crop={"gate": [1000, 1001]})
    (project.root / "b.yaml").write_text("scene: {preset: ramp, grid: [8]}\ntrials: 2")
    code, output = finish(project.spadpipe("run", "b.yaml"), project.root)
    errors = [line for line in output.splitlines() if "done in" not in line]
    assert code == 1 and len(errors) == 1 and "holds no photons" in errors[0]
    assert (project.out / "b" / "report.html").exists()


def test_a_name_that_a_shell_would_expand_is_safe_in_a_job_with_its_own_process(plain_project):
    project = plain_project
    name = "it's, `touch expanded`"
    project.folder.rename(project.out / name)
    project.file.rename(project.root / f"{name}.yaml")
    project.name = name
    (project.folder / "report.html").unlink()
    code, output = finish(project.snakemake("--workflow-profile", "none"), project.root)
    assert code == 0, output
    assert project.plan().outdated() == [] and not (project.root / "expanded").exists()


def test_plain_snakemake_shows_a_mistake_without_a_traceback(plain_project):
    plain_project.edit(crop={"gate": [1000, 1001]})
    code, output = finish(plain_project.snakemake(), plain_project.root)
    assert code == 1 and "holds no photons" in output and '  File "' not in output
