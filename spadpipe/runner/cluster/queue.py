"""Workers from a job queue: their job script, their logs, and replacing those that expire."""

import contextlib
import functools
import getpass
import logging
import re
import shlex
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import dask
import platformdirs
import psutil
from distributed.deploy.spec import ProcessInterface

from spadpipe.config.compute import Cluster
from spadpipe.errors import SpadpipeError
from spadpipe.store.files import STATE

LOOPBACK = "127.0.0.1"
# Schedulers and workers open an HTTP port even without a dashboard, by default on every interface.
_PRIVATE_HTTP = f"{LOOPBACK}:0"
NO_DASHBOARD = {"dashboard": False, "dashboard_address": _PRIVATE_HTTP}

# Dask blames a task for each worker that ends while holding it, and expiry is no fault of the
# task. The connection stops a run that gets nowhere.
_NO_BLAME = {"allowed_failures": 10**6}
_CHECK_SECONDS = 2.0
_ASK_SECONDS = 15.0
_RETRY_SECONDS = 60.0
_MOST_FALSE_STARTS = 2
_KEEP_LOGS_SECONDS = 24 * 3600

_log = logging.getLogger("spadpipe")


@functools.cache
def jobqueue() -> ModuleType:
    """The package dask-jobqueue. Its first import must be on the main thread."""
    # That import makes Ctrl-C exit with 0, as if all had gone well.
    handler = signal.getsignal(signal.SIGINT)
    try:
        import dask_jobqueue
    except ImportError:
        raise SpadpipeError(
            "cluster.kind: a job queue needs dask-jobqueue. Install spadpipe[jobqueue]."
        ) from None
    finally:
        if signal.getsignal(signal.SIGINT) != handler:
            signal.signal(signal.SIGINT, handler)
    return dask_jobqueue


def queued(settings: Cluster, out: Path | None = None) -> Any:
    """A dask-jobqueue cluster that has submitted nothing yet. Dask's own config adds to ours."""
    cluster_class = getattr(jobqueue(), f"{settings.kind.upper()}Cluster")
    if settings.interface not in (interfaces := psutil.net_if_addrs()):
        raise SpadpipeError(
            f"cluster.interface: this machine has no {settings.interface}, only "
            f"{', '.join(interfaces)}."
        )

    def configured(key: str) -> Any:
        return dask.config.get(f"jobqueue.{settings.kind}.{key}", None)

    options = configured("scheduler-options") or {}
    options = {key.replace("-", "_"): value for key, value in options.items()}
    dashboard = {"dashboard": True} if options.get("dashboard_address") else NO_DASHBOARD
    private = ["--no-dashboard", "--dashboard-address", _PRIVATE_HTTP]
    return cluster_class(
        job_cls=_keeping_refusals(cluster_class.job_cls),
        cores=settings.threads,
        processes=1,
        memory=settings.memory,
        interface=settings.interface,
        queue=settings.queue,
        walltime=settings.walltime,
        python=shlex.quote(sys.executable),
        scheduler_options=_NO_BLAME | dashboard | options,
        # Of an option that is given twice, the last counts.
        worker_extra_args=[
            *private,
            *(configured("worker-extra-args") or configured("extra") or ()),
        ],
        log_directory=configured("log-directory") or str(_log_folder(out)),
        silence_logs=logging.CRITICAL,
        **{"project" if settings.kind == "sge" else "account": settings.account},
    )


def _log_folder(out: Path | None) -> Path:
    """Where the workers' logs go, less those that are old."""
    folder = platformdirs.user_log_path("spadpipe")
    # The path stands unquoted in the job script.
    if out and re.fullmatch(r"[\w/.+@-]+", str(out.absolute()), re.ASCII):
        folder = out.absolute() / STATE / "worker-logs"
    for log in folder.glob("*"):
        with contextlib.suppress(OSError):
            if time.time() - log.stat().st_mtime > _KEEP_LOGS_SECONDS:
                log.unlink()
    return folder


def _keeping_refusals(job_class: Any) -> Any:
    """Dask would log a refused submission with a traceback, and then fail to close the cluster."""

    class Job(job_class):
        refusal: str | None = None
        has_connected = False

        async def start(self) -> None:
            try:
                await super().start()
            except (RuntimeError, ValueError) as error:
                self.refusal = " ".join(str(error).rpartition("stderr:")[2].split())
                await ProcessInterface.start(self)

        async def close(self) -> None:
            await super().close()
            await ProcessInterface.close(self)

    return Job


@contextlib.contextmanager
def keep_submitted(cluster: Any, settings: Cluster) -> Iterator[None]:
    """Submit the workers, and another whenever one has gone."""
    command, stopped = cluster.job_cls.submit_command.split()[0], threading.Event()
    if shutil.which(command) is None:
        raise SpadpipeError(
            f"cluster.kind: {settings.kind} needs the command {command}, which is not on the PATH. "
            "Run spadpipe where jobs can be submitted."
        )

    async def submit() -> str | None:
        """Dask forgets the job of a worker that it has lost, and scaling then makes up for it."""
        cluster.scale(settings.workers or 1)
        await cluster
        refusals = {n: job.refusal for n, job in cluster.workers.items() if job.refusal is not None}
        await forget(list(refusals))
        return f"{command} refused the job: {next(iter(refusals.values()))}" if refusals else None

    async def forget(names: list[str]) -> None:
        for name in names:
            await cluster.workers.pop(name).close()

    def replace_lost_workers() -> None:
        false_starts, asked = 0, time.monotonic()
        while not stopped.wait(_CHECK_SECONDS):
            if settings.kind == "slurm" and time.monotonic() - asked > _ASK_SECONDS:
                asked, ended = time.monotonic(), _ended_unconnected(cluster)
                cluster.sync(forget, ended)
                false_starts = false_starts + bool(ended) if not _connected(cluster) else 0
            if false_starts > _MOST_FALSE_STARTS:
                _log.error("The workers end before they connect. See their logs in %s", logs)
                cluster.close()
                return
            if len(cluster.workers) < (settings.workers or 1):
                _log.info("A worker has ended, at its walltime or otherwise; submitting another")
                if refusal := cluster.sync(submit):
                    _log.warning("%s. Trying again in %g s", refusal, _RETRY_SECONDS)
                    stopped.wait(_RETRY_SECONDS)

    if refusal := cluster.sync(submit):
        raise SpadpipeError(f"cluster: {refusal}")
    logs = next(iter(cluster.workers.values())).log_directory
    _log.info("Submitted the workers. Their logs are in %s", logs)
    (watch := threading.Thread(target=replace_lost_workers, daemon=True)).start()
    try:
        yield
    finally:
        stopped.set()
        watch.join()


def _connected(cluster: Any) -> set[str]:
    return {worker["name"] for worker in list(cluster.scheduler_info["workers"].values())}


def _ended_unconnected(cluster: Any) -> list[str]:
    """The jobs that have left SLURM's queue without ever starting a worker. Dask misses those."""
    jobs = {name: job for name, job in dict(cluster.workers).items() if not job.has_connected}
    for name in _connected(cluster) & jobs.keys():
        jobs.pop(name).has_connected = True
    if not jobs or not shutil.which("squeue"):
        return []
    command = ["squeue", "--noheader", "--format=%i", f"--user={getpass.getuser()}"]
    listing = subprocess.run(command, capture_output=True, text=True)
    queued_ids = listing.stdout.split()
    return [] if listing.returncode else [n for n, j in jobs.items() if j.job_id not in queued_ids]
