"""Giving each thread its own dask scheduler, and asking how much that one can do at once."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any, NamedTuple

import dask
import dask.threaded
from dask.base import get_scheduler
from dask.system import CPU_COUNT

# The tiles of one point keep about this many threads busy.
_THREADS_OF_A_POINT = 8


class _Scheduler(NamedTuple):
    get: Callable[..., Any]
    threads: Callable[[], int]


_THREADS = _Scheduler(dask.threaded.get, lambda: CPU_COUNT)
_own: ContextVar[_Scheduler] = ContextVar("scheduler", default=_THREADS)


class _Dispatcher:
    """Dask's config is the whole process's, so it names one function that asks the calling job."""

    def __init__(self) -> None:
        self._lock, self._jobs, self._config = threading.Lock(), 0, contextlib.ExitStack()

    def __call__(self, graph: Any, keys: Any, **options: Any) -> Any:
        return _own.get().get(graph, keys, **options)

    @contextlib.contextmanager
    def using(self, get: Callable[..., Any], *, threads: Callable[[], int]) -> Iterator[None]:
        with self._lock:
            if not self._jobs:
                self._config.enter_context(dask.config.set(scheduler=self))
            self._jobs += 1
        token = _own.set(_Scheduler(get, threads))
        try:
            yield
        finally:
            _own.reset(token)
            with self._lock:
                self._jobs -= 1
                if not self._jobs:
                    self._config.close()


using_scheduler = _Dispatcher().using


def threads_at_hand() -> int:
    """How many tasks the active scheduler runs at once."""
    get = get_scheduler()
    if isinstance(get, _Dispatcher):
        return _own.get().threads()
    if client := getattr(get, "__self__", None):
        return sum(client.nthreads().values()) or 1
    return 1 if get is dask.get else int(dask.config.get("num_workers", None) or CPU_COUNT)


def side_by_side(threads: int) -> int:
    """How many points to drive at once, so that their tiles fill so many threads."""
    return min(threads, 2 + threads // _THREADS_OF_A_POINT)
