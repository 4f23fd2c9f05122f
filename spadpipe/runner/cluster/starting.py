"""Starting a cluster on this machine or through a job queue."""

import contextlib
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from distributed import LocalCluster

from spadpipe.config.compute import Cluster
from spadpipe.interrupts import deaf_to_ctrl_c
from spadpipe.runner.cluster.queue import LOOPBACK, NO_DASHBOARD, keep_submitted, queued


@contextlib.contextmanager
def started(settings: Cluster, *, cores: int, out: Path | None) -> Iterator[str]:
    """Run the cluster, and give its scheduler's address. Queued workers may come later."""
    if settings.kind == "local":
        with _local(settings, cores) as cluster:
            yield cluster.scheduler_address
    else:
        with queued(settings, out) as cluster, keep_submitted(cluster, settings):
            yield cluster.scheduler_address


@deaf_to_ctrl_c()
def _local(settings: Cluster, cores: int) -> Any:
    return LocalCluster(
        n_workers=settings.workers or max(1, cores // settings.threads),
        threads_per_worker=settings.threads,
        memory_limit=settings.memory or "auto",
        host=LOOPBACK,
        scheduler_kwargs=NO_DASHBOARD,
        silence_logs=logging.CRITICAL,
    )
