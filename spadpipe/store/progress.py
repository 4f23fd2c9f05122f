"""Running dask work so that whoever is watching learns how far it is. By default nobody is."""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextvars import ContextVar
from typing import Any

import dask
from dask.delayed import Delayed

from spadpipe.interrupts import stop_if_interrupted

Advance = Callable[[int, int], None]
"""Takes the number of finished tasks, and that of all tasks."""
Display = Callable[[str], contextlib.AbstractContextManager[Advance]]
"""Takes a label, and shows the progress of that work for as long as it is entered."""

_display: ContextVar[Display | None] = ContextVar("display", default=None)
_advance: ContextVar[Advance | None] = ContextVar("advance", default=None)


@contextlib.contextmanager
def showing_progress(display: Display) -> Iterator[None]:
    """Let `display` follow every `compute_with_progress` inside."""
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)


def compute_with_progress(tasks: Sequence[Delayed], *, label: str) -> list[Any]:
    """The results of `tasks`, from whichever scheduler is active."""
    if (display := _display.get()) is None:
        return list(dask.compute(*tasks))
    with display(label) as advance:
        token = _advance.set(advance)
        try:
            return list(dask.compute(*tasks))
        finally:
            _advance.reset(token)


def report_progress(finished: int, total: int) -> None:
    """For a scheduler to call, on the thread that waits for the results."""
    stop_if_interrupted()
    if advance := _advance.get():
        advance(finished, total)


def _count_local_tasks(_key: Any, _result: Any, _graph: Any, state: Mapping, _thread: Any) -> None:
    finished = len(state["finished"])
    report_progress(
        finished, finished + sum(len(state[k]) for k in ("ready", "waiting", "running"))
    )


LOCAL_CALLBACKS = [(None, None, None, _count_local_tasks, None)]
"""For one call of a local scheduler. A registered `Callback` would see every thread's tasks."""
