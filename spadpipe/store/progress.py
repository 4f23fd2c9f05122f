"""Running dask work so that whoever is watching learns how far it is. By default nobody is."""

import contextlib
import uuid
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from contextvars import ContextVar
from typing import Any

import dask
from dask.core import flatten
from dask.delayed import Delayed

from spadpipe.interrupts import stop_if_interrupted

Advance = Callable[[float], None]
"""Takes the share of the work that is done."""
Display = Callable[[str], contextlib.AbstractContextManager[Advance]]
"""Takes a label, and shows the progress of that work for as long as it is entered."""

_WEIGHED = "work-"
_FEW_RESULTS = 4

_display: ContextVar[Display | None] = ContextVar("display", default=None)
_advance: ContextVar[Advance | None] = ContextVar("advance", default=None)


@contextlib.contextmanager
def showing_progress(display: Display | None) -> Iterator[None]:
    """Let `display` follow every `compute_with_progress` inside."""
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)


def naming_progress(name: str) -> contextlib.AbstractContextManager[None]:
    """Put a name in front of the labels inside."""
    display = _display.get()
    return showing_progress(display and (lambda label: display(f"{name}: {label}")))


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


def weighed_key(name: str, work: float) -> str:
    """The key of a task that takes about so much work, in any unit that its graph shares."""
    return f"{_WEIGHED}{max(round(work), 1):020d}-{name}-{uuid.uuid4().hex}"


def work_of_tasks(tasks: Iterable[Hashable], wanted: Collection[Hashable]) -> dict[Hashable, int]:
    """The tasks that count as progress, each with its work.

    Most tasks of a graph only pass arrays on, and finish early. So the weighed ones count alone.
    Without any, the results count, unless they are too few to show anything.
    """
    tasks = list(tasks)
    keys = [key for key in tasks if isinstance(key, str) and key.startswith(_WEIGHED)]
    if keys:
        return {key: int(key.split("-")[1]) for key in keys}
    return dict.fromkeys(wanted if len(wanted) >= _FEW_RESULTS else tasks, 1)


def report_progress(share: float) -> None:
    """For a scheduler to call, on the thread that waits for the results."""
    stop_if_interrupted()
    if advance := _advance.get():
        advance(share)


def local_callbacks(keys: Any) -> list[tuple[Any, ...]]:
    """For one call of a local scheduler. A registered `Callback` would see every thread's tasks."""
    work: dict[Hashable, int] = {}
    total = done = 0

    def start(_graph: Any, state: Mapping[str, Any]) -> None:
        nonlocal total
        wanted = list(flatten(keys)) if isinstance(keys, list) else [keys]
        work.update(work_of_tasks([*state["ready"], *state["waiting"]], wanted))
        total = sum(work.values())

    def finished(key: Hashable, *_: Any) -> None:
        nonlocal done
        done += work.get(key, 0)
        report_progress(done / total)

    return [(None, start, None, finished, None)]
