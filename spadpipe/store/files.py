"""Writing files so that neither a crash nor a second run leaves half of one."""

import contextlib
import logging
import uuid
from collections.abc import Iterator
from pathlib import Path

from filelock import FileLock, Timeout

from spadpipe.interrupts import stop_if_interrupted

INDEX = "index.html"
STATE = ".spadpipe"
"""The folder, beside results, for receipts, locks and unfinished work."""

_POLL_SECONDS = 0.2


def write_atomically(path: Path, text: str) -> None:
    draft = path.with_name(f".{uuid.uuid4().hex}.draft")
    try:
        draft.write_text(text, encoding="utf-8")
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


@contextlib.contextmanager
def locked(path: Path, *, wait: bool = True) -> Iterator[bool]:
    """Hold the lock, and give whether we do. The system frees it however its holder dies."""
    path.parent.mkdir(parents=True, exist_ok=True)
    lock = FileLock(path, is_singleton=True, thread_local=False)
    with contextlib.suppress(Timeout):
        lock.acquire(blocking=False)
    if wait and not lock.is_locked:
        logging.getLogger("spadpipe").warning(
            "Waiting for another run that is using %s", path.absolute().parents[1]
        )
    while wait and not lock.is_locked:
        stop_if_interrupted()
        with contextlib.suppress(Timeout):
            lock.acquire(timeout=_POLL_SECONDS)
    try:
        yield lock.is_locked
    finally:
        lock.release()


def run_lock(out: Path, *, wait: bool = True) -> contextlib.AbstractContextManager[bool]:
    """Lets one run at a time change a results folder."""
    return locked(out / STATE / "run.lock", wait=wait)
