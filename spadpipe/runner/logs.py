"""Plain log lines, on stdout and in a file."""

import contextlib
import logging
import os
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

from spadpipe.errors import SpadpipeError

_ERASE_LINE = "\r\x1b[K"

_log = logging.getLogger("spadpipe")


def on_terminal() -> bool:
    """Whether stdout is a screen on which a line can be redrawn."""
    return sys.stdout.isatty() and os.environ.get("TERM") not in ("dumb", "unknown")


def log_to(stream: TextIO) -> None:
    """Show what has finished; the finer steps go to log files alone."""
    handler = logging.StreamHandler(stream)
    handler.setLevel(logging.INFO)
    # The progress bar of another job may be on the line.
    handler.setFormatter(
        logging.Formatter(_ERASE_LINE * (on_terminal() and stream is sys.stdout) + "%(message)s")
    )
    _log.handlers, _log.propagate = [handler], False
    _log.setLevel(logging.DEBUG)
    # A line that a full disk or a closed pipe cannot take is not worth a traceback.
    logging.raiseExceptions = False


@contextlib.contextmanager
def logging_to(file: Path) -> Iterator[None]:
    """Also log what this thread does to `file`, with the reason for any failure."""
    file.parent.mkdir(parents=True, exist_ok=True)
    handler = logging.FileHandler(file, mode="w", encoding="utf-8")
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
    thread = threading.get_ident()
    handler.addFilter(lambda record: record.thread == thread)
    _log.addHandler(handler)
    try:
        yield
    except Exception as error:
        _log.debug("failed: %s", error, exc_info=not isinstance(error, SpadpipeError | OSError))
        raise
    finally:
        _log.removeHandler(handler)
        handler.close()
