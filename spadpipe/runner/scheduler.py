"""Choosing the dask scheduler that a job runs on."""

import contextlib
import functools
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import dask
import dask.threaded

from spadpipe.config.compute import Compute
from spadpipe.interrupts import in_progress
from spadpipe.store.progress import LOCAL_CALLBACKS

_own_get: ContextVar[Callable[..., Any]] = ContextVar("get", default=dask.threaded.get)


class _Dispatcher:
    """Dask's config is the whole process's, so it names one function that asks the calling job."""

    def __init__(self) -> None:
        self._lock, self._jobs, self._config = threading.Lock(), 0, contextlib.ExitStack()

    def __call__(self, graph: Any, keys: Any, **options: Any) -> Any:
        return _own_get.get()(graph, keys, **options)

    @contextlib.contextmanager
    def using(self, get: Callable[..., Any]) -> Iterator[None]:
        with self._lock:
            if not self._jobs:
                self._config.enter_context(dask.config.set(scheduler=self))
            self._jobs += 1
        token = _own_get.set(get)
        try:
            yield
        finally:
            _own_get.reset(token)
            with self._lock:
                self._jobs -= 1
                if not self._jobs:
                    self._config.close()


_DISPATCHER = _Dispatcher()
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


@contextlib.contextmanager
def scheduler(compute: Compute, *, cores: int, shared: Sequence[Path] = ()) -> Iterator[Compute]:
    """Make the configured scheduler that of this thread. Give the settings for others to join it.

    Workers must see the paths in `shared`, and be able to write in the first, which is a folder.
    """
    with contextlib.ExitStack() as stack:
        if not (compute.scheduler or compute.cluster):
            pool = stack.enter_context(_Pool(cores))
            get = functools.partial(dask.threaded.get, pool=pool, callbacks=LOCAL_CALLBACKS)
            with _DISPATCHER.using(get):
                yield compute
            return

        from spadpipe.runner.cluster.connection import connected
        from spadpipe.runner.cluster.starting import started

        address = compute.scheduler
        if address is None:
            assert compute.cluster
            stack.enter_context(in_progress("cluster"))
            address = stack.enter_context(started(compute.cluster, cores=cores))
        patience = compute.patience()
        connection = stack.enter_context(connected(address, shared=shared, patience=patience))
        with _DISPATCHER.using(connection.get):
            yield compute.model_copy(update={"scheduler": address, "wait_for_workers": patience})
