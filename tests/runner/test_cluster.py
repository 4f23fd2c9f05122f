"""A real `dask scheduler` and `dask worker` processes, all on loopback."""

import contextlib
import json
import os
import shutil
import signal
import socket
import subprocess
import time
from pathlib import Path

import dask
import psutil
import pytest
from distributed import Client, WorkerPlugin
from runner.harness import (
    DEADLINE_SECONDS,
    NUMERIC_STAGES,
    assert_same_numbers,
    background,
    python,
    wait_until,
)

from spadpipe.cli.app import app
from spadpipe.config.compute import Compute
from spadpipe.errors import SpadpipeError
from spadpipe.runner.scheduler import scheduler
from spadpipe.store.progress import compute_with_progress, showing_progress

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


class Cluster:
    def __init__(self, folder, stack):
        self.folder, self.stack, self.workers = folder, stack, {}
        file = folder / "scheduler.json"
        self.scheduler = self.start("scheduler", "--port", 0, "--scheduler-file", file)
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]
        self.client = stack.enter_context(
            Client(self.address, set_as_default=False, timeout=DEADLINE_SECONDS)
        )

    def start(self, *words):
        command = python("dask", *words, *LOOPBACK)
        # By default a worker keeps calling a dead peer for 30 s.
        env = os.environ | {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "3s"}
        process = background(command, self.folder, stdout=subprocess.DEVNULL, env=env)
        return self.stack.enter_context(process)

    def resize(self, count):
        """Have this many workers, and give their addresses."""
        self.workers = {pid: w for pid, w in self.workers.items() if w.poll() is None}
        while len(self.workers) > count:
            self.workers.popitem()[1].kill()
        while len(self.workers) < count:
            worker = self.start("worker", self.address, "--nthreads", 1, "--no-nanny")
            self.workers[worker.pid] = worker
        wait_until(lambda: len(self.client.nthreads()) == count)
        return sorted(self.client.nthreads())

    def use(self, *shared, **keys):
        return scheduler(Compute(scheduler=self.address, **keys), cores=1, shared=shared)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with contextlib.ExitStack() as stack:
        yield Cluster(tmp_path_factory.mktemp("cluster"), stack)


def run_all(project, address):
    """`spadpipe run` with work to do. Its checks come before Snakemake, which is never reached."""
    shutil.rmtree(project.folder / "photons.zarr")
    words = ["run", str(project.file), "--out", str(project.out), "--scheduler", address]
    try:
        app(words, standalone_mode=False)
    finally:
        assert not (project.out / ".spadpipe" / "outdated-or-damaged").exists()


def test_an_unreachable_scheduler(project, monkeypatch):
    monkeypatch.setattr("spadpipe.runner.cluster.connection.CONNECT_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(SpadpipeError, match=f"No dask scheduler answers at {address}"):
            run_all(project, address)


@pytest.mark.parametrize("address", ["tcp://127.0.0.1:port", "127.0.0.1", "bogus://127.0.0.1:1"])
def test_a_malformed_address(project, address):
    with pytest.raises(SpadpipeError, match="is not an address"):
        run_all(project, address)


def test_no_workers(cluster):
    cluster.resize(0)
    with pytest.raises(SpadpipeError, match="has no workers"), cluster.use(wait_for_workers=0.5):
        pass


def test_workers_give_the_local_numbers_also_when_one_is_killed(cluster, project, finished):
    victim = cluster.resize(2)[0]

    class DieWithinEstimate(WorkerPlugin):
        def setup(self, worker):
            self.doomed = worker.address == victim

        def transition(self, key, start, finish, **_):
            if self.doomed and finish == "executing" and "run_tile" in str(key):
                os.kill(os.getpid(), signal.SIGKILL)

    cluster.client.register_plugin(DieWithinEstimate())
    project.execute(*NUMERIC_STAGES, scheduler=cluster.address, chunk_pixels=4)
    assert {worker.poll() for worker in cluster.workers.values()} == {None, -signal.SIGKILL}
    assert_same_numbers(project, finished)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (("setattr", "spadpipe", "__version__", "0.0.1"), "has spadpipe 0.0.1, and this is"),
        (("setattr", "spadpipe.source", "package_checksum", str), "other source code"),
        (("hide", "spadpipe"), "cannot import spadpipe"),
    ],
)
def test_a_worker_with_other_code(cluster, project, change, message):
    (worker,) = cluster.resize(1)

    def alter(how, module, *attribute, dask_worker):
        import importlib
        import sys

        dask_worker.patch = pytest.MonkeyPatch()
        if how == "hide":
            dask_worker.patch.setitem(sys.modules, module, None)
        else:
            dask_worker.patch.setattr(importlib.import_module(module), *attribute)

    cluster.client.run(alter, *change)
    try:
        with pytest.raises(SpadpipeError, match=f"worker at {worker} .*{message}"):
            run_all(project, cluster.address)
    finally:
        cluster.client.run(lambda dask_worker: dask_worker.patch.undo())


@pytest.mark.skipif(not Path("/proc/self/cwd").exists(), reason="needs Linux's /proc")
def test_a_worker_that_sees_other_files(cluster, tmp_path, monkeypatch):
    cluster.resize(1)
    monkeypatch.chdir(tmp_path)
    # As on two machines, this one path leads each process to a folder of its own.
    here = Path("/proc/self/cwd")
    for name in ("only-here", "in-both"):
        (tmp_path / name).write_text("ours")
    (cluster.folder / "in-both").write_text("theirs")
    for shared, message in [
        ([here], "cannot see /proc/self/cwd. "),
        ([tmp_path, here / "only-here"], "cannot see .*only-here"),
        ([tmp_path, here / "in-both"], "sees another file at .*in-both"),
    ]:
        with pytest.raises(SpadpipeError, match=message), cluster.use(*shared):
            pass


def test_progress_and_errors_come_back_from_workers(cluster):
    def refuse():
        raise SpadpipeError("holds no photons")

    cluster.resize(1)
    seen = []
    display = contextlib.nullcontext(seen.append)
    with cluster.use(), showing_progress(lambda _: display):
        naps = [dask.delayed(time.sleep)(0.4) for _ in range(4)]
        compute_with_progress([dask.delayed(list)(naps)], label="naps")
        assert 0 < seen[-1] < 1 and seen == sorted(seen)
        with pytest.raises(SpadpipeError, match="holds no photons"):
            dask.delayed(refuse)().compute()


def test_an_unfit_worker_that_joins_midway_is_found(cluster, tmp_path):
    cluster.resize(1)
    file = tmp_path / "input"
    file.write_text("before")
    with cluster.use(tmp_path, file):
        file.write_text("what the late worker sees")
        cluster.resize(2)
        with pytest.raises(SpadpipeError, match="sees another file"):
            dask.delayed(abs)(-1).compute()


def test_all_workers_lost_midway_and_then_the_scheduler(cluster):
    cluster.resize(1)
    with cluster.use(wait_for_workers=1):
        death = dask.delayed(lambda: os.kill(os.getpid(), signal.SIGKILL))()
        with pytest.raises(SpadpipeError, match="has lost all its workers"):
            death.compute()
        cluster.client.close()
        psutil.Process(cluster.scheduler.pid).kill()
        with pytest.raises(SpadpipeError, match="has gone"):
            dask.delayed(abs)(-1).compute()
