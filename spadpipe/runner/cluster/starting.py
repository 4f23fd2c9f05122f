"""Starting a cluster on this machine or through a job queue."""

import contextlib
import logging
import shlex
import shutil
import signal
import sys
from collections.abc import Iterator
from multiprocessing import resource_tracker
from typing import Any

import psutil
from distributed import LocalCluster
from distributed.deploy.spec import ProcessInterface

from spadpipe.config.compute import Cluster
from spadpipe.errors import SpadpipeError

_LOOPBACK = "127.0.0.1"
# Schedulers and workers open an HTTP port even without a dashboard, by default on every interface.
_PRIVATE_HTTP = f"{_LOOPBACK}:0"
_NO_DASHBOARD = {"dashboard": False, "dashboard_address": _PRIVATE_HTTP}


@contextlib.contextmanager
def started(settings: Cluster, *, cores: int) -> Iterator[str]:
    """Run the cluster, and give its scheduler's address. Queued workers may come later."""
    with _local(settings, cores) if settings.kind == "local" else queued(settings) as cluster:
        if settings.kind != "local":
            _submit(cluster, settings)
        yield cluster.scheduler_address


@contextlib.contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """Workers that start inside leave Ctrl-C to us, and so print no traceback."""
    if sys.platform == "win32":
        yield
        return
    # Starting this helper of multiprocessing would lift the block.
    resource_tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@_deaf_to_ctrl_c()
def _local(settings: Cluster, cores: int) -> Any:
    return LocalCluster(
        n_workers=settings.workers or max(1, cores // settings.threads),
        threads_per_worker=settings.threads,
        memory_limit=settings.memory or "auto",
        host=_LOOPBACK,
        scheduler_kwargs=_NO_DASHBOARD,
        silence_logs=logging.CRITICAL,
    )


def queued(settings: Cluster) -> Any:
    """A dask-jobqueue cluster that has submitted nothing yet."""
    try:
        import dask_jobqueue
    except ImportError:
        raise SpadpipeError(
            f"cluster.kind: {settings.kind} needs dask-jobqueue. Install spadpipe[jobqueue]."
        ) from None
    if settings.interface not in (interfaces := psutil.net_if_addrs()):
        raise SpadpipeError(
            f"cluster.interface: this machine has no {settings.interface}, only "
            f"{', '.join(interfaces)}."
        )
    cluster_class = getattr(dask_jobqueue, f"{settings.kind.upper()}Cluster")
    return cluster_class(
        job_cls=_keeping_refusals(cluster_class.job_cls),
        cores=settings.threads,
        processes=1,
        memory=settings.memory,
        interface=settings.interface,
        queue=settings.queue,
        walltime=settings.walltime,
        python=shlex.quote(sys.executable),
        scheduler_options=_NO_DASHBOARD,
        worker_extra_args=["--no-dashboard", "--dashboard-address", _PRIVATE_HTTP],
        silence_logs=logging.CRITICAL,
        **{"project" if settings.kind == "sge" else "account": settings.account},
    )


def _keeping_refusals(job_class: Any) -> Any:
    """Dask would log a refused submission with a traceback, and then fail to close the cluster."""

    class Job(job_class):
        refusal: str | None = None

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


def _submit(cluster: Any, settings: Cluster) -> None:
    command = cluster.job_cls.submit_command.split()[0]
    if shutil.which(command) is None:
        raise SpadpipeError(
            f"cluster.kind: {settings.kind} needs the command {command}, which is not on the PATH. "
            "Run spadpipe where jobs can be submitted."
        )

    async def submit() -> None:
        cluster.scale(settings.workers or 1)
        await cluster

    cluster.sync(submit)
    for job in cluster.workers.values():
        if job.refusal is not None:
            raise SpadpipeError(f"cluster: {command} refused the job: {job.refusal}")
