"""Runs whose workers or jobs come from SLURM, against the same runs in threads."""

import os
import signal
import subprocess
import time

import psutil
import pytest
import yaml
from runner.harness import background, python, wait_until

import spadpipe
from spadpipe.bundle import bundle_root

LOOPBACK = next(n for n, all_ in psutil.net_if_addrs().items() if all_[0].address == "127.0.0.1")
CLUSTER = {"kind": "slurm", "memory": "2 GB", "interface": LOOPBACK, "workers": 2}
KEYS = {
    "scene": {"preset": "sigmoid", "background": 100, "window": [0, 10]},
    "resolutions": [16, 64],
    "trials": 20,
}
RUN = python("spadpipe", "run", "a.yaml", "--config", "cluster.yaml")


def jobs(*options):
    return subprocess.check_output(["squeue", "--noheader", "--format=%i", *options]).split()


def prepare(folder, keys, **cluster):
    (folder / "a.yaml").write_text(yaml.safe_dump(KEYS | keys))
    (folder / "cluster.yaml").write_text(yaml.safe_dump({"cluster": CLUSTER | cluster}))


def completed(command, folder, **options):
    with background(command, folder, **options) as process:
        output = process.communicate(timeout=900)[0]
    assert process.returncode == 0 and "Traceback" not in output, output
    wait_until(lambda: not jobs())
    return output


def assert_same_as_in_threads(folder, table):
    completed(python("spadpipe", "run", "a.yaml", "--out", "local"), folder)
    assert (folder / "results/a" / table).read_bytes() == (folder / "local/a" / table).read_bytes()


def test_a_sweep_with_the_users_options_leaves_no_logs_at_hand(tmp_path):
    prepare(tmp_path, {"sweep": {"seed": [1, 2, 3], "scene.flux": [1e3, 2e3, 3e3, 1e6]}})
    own = {
        "DASK_JOBQUEUE__SLURM__WORKER_EXTRA_ARGS": "['--preload', 'probe']",
        "PYTHONPATH": f"{tmp_path}{os.pathsep}{bundle_root()}",
    }
    (tmp_path / "probe.py").write_text("def dask_setup(_): open('preloaded', 'w').close()")
    completed(RUN, tmp_path, env=os.environ | own)
    assert (tmp_path / "preloaded").exists() and not list(tmp_path.glob("*.out"))
    assert len(list(tmp_path.glob("results/.spadpipe/worker-logs/*.err"))) == 2
    assert_same_as_in_threads(tmp_path, "sweep.csv")


@pytest.mark.parametrize("moment", ["queued", "working"])
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGHUP, signal.SIGTERM])
def test_a_signal_empties_the_queue_and_shows_in_the_exit_code(tmp_path, number, moment):
    prepare(tmp_path, {"trials": 10**7}, workers=3)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGHUP, signal.SIG_DFL)
    with background(RUN, tmp_path) as run:
        wait_until(lambda: len(jobs()) == 3)
        if moment == "working":
            wait_until(lambda: list(tmp_path.glob("results/a/.spadpipe/estimate.scratch/*/work-*")))
        os.killpg(run.pid, number)
        output = run.communicate(timeout=60)[0]
    assert run.returncode == 128 + number and "Traceback" not in output, output
    assert not jobs("--states=PENDING,RUNNING")
    wait_until(lambda: not jobs())


def test_a_stage_that_outlasts_its_only_worker(tmp_path):
    """SLURM's shortest walltime is a minute, and it looks at the clock every half minute."""
    started = time.monotonic()
    spadpipe.analyse(KEYS | {"trials": 2000})
    trials = round(2000 * 150 / (time.monotonic() - started))
    prepare(tmp_path, {"trials": trials}, workers=1, walltime="00:01:00")
    assert "submitting another" in completed(RUN, tmp_path)
    assert_same_as_in_threads(tmp_path, "comparison.csv")


def test_plain_snakemake_starts_workers_from_a_thread(tmp_path):
    prepare(tmp_path, {})
    workflow = ["-s", spadpipe.snakefile(), "--config", "experiments=[a.yaml]"]
    command = python(
        "snakemake", "--until", "bin", *workflow, "--configfile", "cluster.yaml", "-c1"
    )
    assert "Submitted the workers" in completed(command, tmp_path)


def test_the_profile_without_accounting_on_a_node_of_two_cores(tmp_path):
    prepare(tmp_path, {})
    profile = ["--profile", bundle_root() / "workflow/profiles/slurm"]
    polling = ["--slurm-init-seconds-before-status-checks=2", "--seconds-between-status-checks=2"]
    workflow = ["-s", spadpipe.snakefile(), "--config", "experiments=[a.yaml]"]
    completed(python("snakemake", *profile, *polling, *workflow), tmp_path)
    assert_same_as_in_threads(tmp_path, "comparison.csv")


def test_workers_that_cannot_start_end_the_run_and_their_logs_are_named(tmp_path):
    prepare(tmp_path, {})
    broken = os.environ | {"DASK_JOBQUEUE__SLURM__JOB_SCRIPT_PROLOGUE": "['exit 3']"}
    with background(RUN, tmp_path, env=broken) as run:
        output = run.communicate(timeout=200)[0]
    assert run.returncode == 1 and "Traceback" not in output, output
    assert "end before they connect" in output and "worker-logs" in output
