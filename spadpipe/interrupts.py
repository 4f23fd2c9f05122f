"""Ctrl-C for jobs that run in threads. Python delivers it to the main thread alone."""

import contextlib
import os
import signal
import threading
from collections import Counter
from collections.abc import Iterator
from types import FrameType
from typing import Literal

INTERRUPTED = threading.Event()

_GRACE_SECONDS = 3.0
_in_progress: Counter[str] = Counter()


class InterruptedJobError(Exception):
    """Ends a job after Ctrl-C, so that it removes its drafts."""


def stop_if_interrupted() -> None:
    if INTERRUPTED.is_set():
        raise InterruptedJobError("Interrupted.")


@contextlib.contextmanager
def in_progress(what: Literal["job", "cluster"]) -> Iterator[None]:
    """Count a job of this process, or a cluster that it has to shut down."""
    _in_progress[what] += 1
    try:
        yield
    finally:
        _in_progress[what] -= 1


def pass_ctrl_c_to_jobs() -> None:
    """From now on, Ctrl-C stops each job at its next task."""
    if threading.current_thread() is threading.main_thread():
        INTERRUPTED.clear()
        if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
            signal.signal(signal.SIGINT, _interrupt)


def _interrupt(number: int, frame: FrameType | None) -> None:
    INTERRUPTED.set()
    timer = threading.Timer(_GRACE_SECONDS, _abandon_jobs)
    timer.daemon = True
    timer.start()
    signal.default_int_handler(number, frame)


def _abandon_jobs() -> None:
    """Compiled code cannot be stopped. The next run removes the drafts that this leaves."""
    if _in_progress["job"] and not _in_progress["cluster"]:
        os._exit(128 + signal.SIGINT)
