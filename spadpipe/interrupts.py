"""Ctrl-C and other signals, for jobs in threads. Python delivers them to the main thread alone."""

import contextlib
import os
import signal
import sys
import threading
from collections import Counter
from collections.abc import Iterator
from types import FrameType
from typing import Literal

INTERRUPTED = threading.Event()

_GRACE_SECONDS = 3.0
_in_progress: Counter[str] = Counter()
_terminated_by: list[int] = []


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


def stop_clusters_on(*names: str) -> None:
    """From now on these signals end the process at once, unless it has a cluster to shut down."""
    if threading.current_thread() is threading.main_thread():
        for name in names:
            # Windows has no SIGHUP, and under nohup it stays ignored.
            if (number := getattr(signal, name, 0)) and signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, _terminate)


@contextlib.contextmanager
def exit_code_of_the_signal() -> Iterator[None]:
    """For a command that may start a cluster: unwind on a signal, and then say which it was."""
    numbers = [getattr(signal, name) for name in ("SIGHUP", "SIGTERM") if hasattr(signal, name)]
    before = {number: signal.getsignal(number) for number in numbers}
    stop_clusters_on("SIGHUP", "SIGTERM")
    try:
        yield
    except KeyboardInterrupt:
        if _terminated_by:
            raise SystemExit(128 + _terminated_by[0]) from None
        raise
    finally:
        for number, handler in before.items():
            if signal.getsignal(number) is _terminate:
                signal.signal(number, handler)


@contextlib.contextmanager
def deaf_to_ctrl_c() -> Iterator[None]:
    """Processes that start inside leave Ctrl-C to us, and so print no traceback."""
    if sys.platform == "win32":
        yield
        return
    from multiprocessing import resource_tracker

    # Starting this helper of multiprocessing would lift the block.
    resource_tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _terminate(number: int, frame: FrameType | None) -> None:
    if not _in_progress["cluster"]:
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)
    # A closing terminal can send it twice, which must not cut the shutdown short.
    if not _terminated_by:
        _terminated_by.append(number)
        _interrupt(number, frame)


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
