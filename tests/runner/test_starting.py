"""Clusters that spadpipe starts. A script that runs each job here stands in for the queue."""

import contextlib
import logging
import os
import signal
import sys
import time

import dask
import psutil
import pytest
from runner.harness import alive, finish, wait_until

from spadpipe.config.compute import Cluster, Compute
from spadpipe.config.workflow import load_config
from spadpipe.errors import SpadpipeError
from spadpipe.runner.cluster.queue import jobqueue, queued
from spadpipe.runner.scheduler import scheduler

LOOPBACK = next(n for n, all_ in psutil.net_if_addrs().items() if all_[0].address == "127.0.0.1")
QUEUE = {"kind": "slurm", "memory": "2 GB", "interface": LOOPBACK}


@pytest.fixture
def commands(tmp_path, monkeypatch):
    pytest.importorskip("dask_jobqueue")
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")

    def install(**scripts):
        for name, script in scripts.items():
            (tmp_path / name).write_text(f"#!/bin/sh\ncd '{tmp_path}'\n{script}\n")
            (tmp_path / name).chmod(0o755)

    return install


def listening(processes):
    connections = (c for process in processes for c in process.net_connections())
    return [c.laddr.ip for c in connections if c.status == psutil.CONN_LISTEN]


@contextlib.contextmanager
def private_and_temporary(cluster):
    us = psutil.Process()
    ports_before = len(listening([us]))
    with scheduler(Compute(cluster=cluster, wait_for_workers=300), cores=1):
        worker = psutil.Process(dask.delayed(os.getpid)().compute())
        assert worker != us
        addresses = listening({us, worker, worker.parent()})
        assert len(addresses) >= 4 and set(addresses) == {"127.0.0.1"}
        yield worker
    wait_until(lambda: not alive([worker]))
    assert len(listening([us])) == ports_before


def test_a_local_cluster_listens_on_loopback_only_and_leaves_ctrl_c_to_us():
    with private_and_temporary(Cluster()) as worker:
        worker.send_signal(signal.SIGINT)
        dask.delayed(time.sleep)(0.5).compute()
        assert dask.delayed(os.getpid)().compute() == worker.pid


def test_a_queued_job_becomes_a_worker_on_the_named_interface(commands):
    commands(
        sbatch="sed 's|^/.* -m distributed|exec &|' \"$1\" > job.sh\n"
        "sh job.sh > job.log 2>&1 &\necho Submitted batch job $!",
        scancel='kill "$1"',
    )
    with private_and_temporary(Cluster(**QUEUE)) as worker:
        assert "--interface" in worker.parent().cmdline()


def test_a_refused_job_shows_the_reason(commands):
    commands(sbatch="echo 'invalid partition' >&2; exit 1")
    with (
        pytest.raises(SpadpipeError, match="sbatch refused the job: invalid partition"),
        scheduler(Compute(cluster=Cluster(**QUEUE)), cores=1),
    ):
        pass


@pytest.mark.parametrize(
    ("kind", "lines"),
    [
        ("slurm", ["#SBATCH -p long", "#SBATCH -A lab", "--cpus-per-task=4", "-t 02:00:00"]),
        ("pbs", ["#PBS -q long", "#PBS -A lab", "ncpus=4", "walltime=02:00:00"]),
        ("sge", ["#$ -q long", "#$ -P lab", "h_rt=02:00:00"]),
    ],
)
def test_job_scripts(commands, kind, lines):
    keys = {"kind": kind, "threads": 4, "queue": "long", "account": "lab", "walltime": "02:00:00"}
    with queued(Cluster(**QUEUE | keys)) as cluster:
        script = cluster.job_script()
    for text in (*lines, sys.executable, "--nthreads 4", f"--interface {LOOPBACK}"):
        assert text in script


def test_the_users_own_dask_options_are_kept(commands, tmp_path):
    own = {"worker-extra-args": ["--resources", "GPU=1"], "scheduler-options": {"idle_timeout": 77}}
    settings = {f"jobqueue.slurm.{key}": value for key, value in own.items()}
    jobqueue()
    with dask.config.set(settings), queued(Cluster(**QUEUE), tmp_path) as cluster:
        script = cluster.job_script()
        assert cluster.scheduler.idle_timeout == 77
    assert "--resources GPU=1" in script and "--no-dashboard" in script
    assert f"#SBATCH -e {tmp_path}/.spadpipe/worker-logs/" in script


def test_importing_the_job_queue_leaves_ctrl_c_alone(commands, tmp_path):
    code = (
        "import signal; from spadpipe.runner.cluster.queue import jobqueue;"
        "signal.signal(2, signal.default_int_handler); jobqueue();"
        "assert signal.getsignal(2) is signal.default_int_handler"
    )
    assert finish([sys.executable, "-c", code], tmp_path) == (0, "")


@pytest.mark.parametrize(
    ("cluster", "message"),
    [
        ({"kind": "slurm", "memory": "2 GB"}, "needs `interface`"),
        ({"kind": "pbs", "interface": "ib0"}, "needs `memory`"),
        ({"interface": "ib0"}, "job queues only"),
        ({"memory": "8"}, "with its unit"),
        (QUEUE | {"queue": "a\nb"}, "one word"),
        ({"worker": 2}, "`workers`"),
    ],
)
def test_mistakes_in_the_cluster_section(cluster, message):
    with pytest.raises(SpadpipeError, match=message):
        load_config({"experiments": [], "cluster": cluster})


def test_an_unknown_interface(commands):
    with pytest.raises(SpadpipeError, match="has no nothing0, only"):
        queued(Cluster(**QUEUE | {"interface": "nothing0"}))


def test_a_config_file_at_hand_is_not_ignored_in_silence(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(logging.getLogger("spadpipe"), "handlers", [caplog.handler])
    monkeypatch.setattr(logging.getLogger("spadpipe"), "propagate", False)
    (tmp_path / "config.yaml").write_text("out: results\ncluster: {workers: 2}\ncolour: red")
    assert load_config({}).cluster is None
    assert len(caplog.messages) == 1
    assert "sets `cluster`, but" in caplog.text and "--config config.yaml" in caplog.text
