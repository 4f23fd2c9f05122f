"""Helper processes, for many small tasks that would queue for Python's interpreter lock."""

import contextlib
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from multiprocessing.connection import Connection

from spadpipe.errors import SpadpipeError
from spadpipe.interrupts import deaf_to_ctrl_c, stop_if_interrupted
from spadpipe.runner.memory import collect_garbage_rarely

Task = Callable[[], None]

_POLL_SECONDS = 0.2


@contextlib.contextmanager
def processes(cores: int) -> Iterator[Callable[[Task], None]]:
    """A function that `cores` threads may call at once. One task runs here, the rest in helpers."""
    context, here = multiprocessing.get_context("spawn"), threading.Lock()
    # A helper ends when this pipe closes, which the system also sees to if we are killed.
    watched, lifeline = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(max(cores - 1, 1), context, _start_helper, (watched,))

    def run(task: Task) -> None:
        if here.acquire(blocking=False):
            try:
                return task()
            finally:
                here.release()
        try:
            with deaf_to_ctrl_c():
                future = pool.submit(task)
            while not wait([future], _POLL_SECONDS).done:
                stop_if_interrupted()
            return future.result()
        except BrokenProcessPool:
            raise SpadpipeError(
                "a helper process has died, most likely for lack of memory. Use fewer cores; the "
                "same command keeps the points that are done."
            ) from None

    try:
        yield run
    finally:
        lifeline.close()
        pool.shutdown(cancel_futures=True)
        watched.close()


def _start_helper(watched: Connection) -> None:
    def end_with_the_run() -> None:
        with contextlib.suppress(EOFError, OSError):
            watched.recv_bytes()
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if "fork" in multiprocessing.get_all_start_methods():
        # Under "spawn", a lock that some library makes would be reported as leaked at our exit.
        multiprocessing.set_start_method("fork", force=True)
    collect_garbage_rarely()
    threading.Thread(target=end_with_the_run, daemon=True).start()
