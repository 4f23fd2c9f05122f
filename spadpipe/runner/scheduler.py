"""Choosing the dask scheduler that a job runs on."""

import contextlib
import functools
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

import dask
import dask.threaded

from spadpipe.config.compute import Compute
from spadpipe.interrupts import in_progress
from spadpipe.store.progress import local_callbacks
from spadpipe.store.scheduling import using_scheduler

_shared_cores: dict[int, threading.Semaphore] = {}


def share_cores(cores: int) -> None:
    """Let all jobs that ask for this many cores use the same ones."""
    _shared_cores.setdefault(cores, threading.Semaphore(cores))


class _Pool(ThreadPoolExecutor):
    def __init__(self, cores: int) -> None:
        super().__init__(cores)
        self._core = _shared_cores.get(cores, contextlib.nullcontext())

    def submit(self, task: Callable[..., Any], /, *arguments: Any, **options: Any) -> Future[Any]:
        def on_a_core() -> Any:
            with self._core:
                return task(*arguments, **options)

        return super().submit(on_a_core)


def _in_threads(pool: _Pool, graph: Any, keys: Any, **options: Any) -> Any:
    return dask.threaded.get(graph, keys, pool=pool, callbacks=local_callbacks(keys), **options)


@contextlib.contextmanager
def scheduler(
    compute: Compute, *, cores: int, shared: Sequence[Path] = (), out: Path | None = None
) -> Iterator[Compute]:
    """Make the configured scheduler that of this thread. Give the settings for others to join it.

    Workers must see the paths in `shared`, and be able to write in the first, which is a folder.
    The logs of queued workers go into the results folder `out`.
    """
    with contextlib.ExitStack() as stack:
        if not (compute.scheduler or compute.cluster):
            pool = stack.enter_context(_Pool(cores))
            get = functools.partial(_in_threads, pool)
            with using_scheduler(get, threads=lambda: cores):
                yield compute
            return

        from spadpipe.runner.cluster.connection import connected
        from spadpipe.runner.cluster.starting import started

        address = compute.scheduler
        if address is None:
            assert compute.cluster
            stack.enter_context(in_progress("cluster"))
            address = stack.enter_context(started(compute.cluster, cores=cores, out=out))
        patience = compute.patience()
        connection = stack.enter_context(connected(address, shared=shared, patience=patience))
        # Workers that are still in the queue count too.
        asked = (compute.cluster.workers or 1) * compute.cluster.threads if compute.cluster else 1
        with using_scheduler(connection.get, threads=lambda: max(connection.threads(), asked)):
            yield compute.model_copy(update={"scheduler": address, "wait_for_workers": patience})
