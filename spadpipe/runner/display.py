"""Progress of long work: a bar on a terminal, and plain lines everywhere else."""

import contextlib
import logging
import threading
import time
from collections.abc import Iterator

from spadpipe.runner.logs import on_terminal
from spadpipe.store.progress import Advance

BAR_AFTER_SECONDS = 1.0
LINE_EVERY_SECONDS = 15.0

# Of the jobs that run side by side, one at a time shows its bar.
_BAR_LINE = threading.Lock()
_log = logging.getLogger("spadpipe")


@contextlib.contextmanager
def progress_display(experiment: str, label: str) -> Iterator[Advance]:
    """Follow one piece of work. Short work leaves only a line in the log file."""
    title, terminal = f"{experiment}: {label}", on_terminal()
    started = last_line = time.monotonic()
    bar: Advance | None = None

    def advance(share: float) -> None:
        nonlocal bar, last_line
        now = time.monotonic()
        if now - last_line >= LINE_EVERY_SECONDS:
            last_line = now
            level = logging.DEBUG if terminal else logging.INFO
            _log.log(level, "%s: %d%% after %.0f s", title, 100 * share, now - started)
        wants_bar = terminal and bar is None and now - started >= BAR_AFTER_SECONDS
        if wants_bar and _BAR_LINE.acquire(blocking=False):
            stack.callback(_BAR_LINE.release)
            bar = stack.enter_context(_bar(title, started))
        if bar:
            bar(share)

    with contextlib.ExitStack() as stack:
        yield advance
    _log.debug("%s: took %.1f s", title, time.monotonic() - started)


@contextlib.contextmanager
def _bar(title: str, started: float) -> Iterator[Advance]:
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    name = TextColumn("{task.description}", markup=False)
    columns = (name, BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    with Progress(*columns, transient=True, refresh_per_second=4) as progress:
        # A killed job could not bring the cursor back.
        progress.console.show_cursor(True)
        task = progress.add_task(title, total=1)
        progress.tasks[0].start_time = started
        yield lambda share: progress.update(task, completed=share)
