"""The one exception that bad input raises, and how commands show it."""

import contextlib
import errno
import sys
from collections.abc import Iterator

ERROR_PREFIX = "spadpipe: error: "
DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class SpadpipeError(ValueError):
    """Something the user can mend. The message names the file or key, the cause and the fix."""


@contextlib.contextmanager
def blaming(source: object) -> Iterator[None]:
    """Put the name of `source`, usually a file, in front of the errors raised inside."""
    try:
        yield
    except SpadpipeError as error:
        if str(error).startswith(f"{source}: "):
            raise
        raise SpadpipeError(f"{source}: {error}") from None


@contextlib.contextmanager
def naming_a_full_disk(stage: str, folder: object) -> Iterator[None]:
    """The system's own error often names no file, least of all when it comes from a worker."""
    try:
        yield
    except OSError as error:
        if error.errno not in DISK_FULL:
            raise
        raise SpadpipeError(
            f"{stage} could not write to {error.filename or folder}: {error.strerror}. Free some "
            "space, then run the same command again."
        ) from None


def explain(error: BaseException) -> str | None:
    """The short message of a failure that is not a bug, and None for a bug."""
    if isinstance(error, SpadpipeError):
        return str(error)
    if isinstance(error, OSError):
        full = error.errno in DISK_FULL
        fix = "Free some space" if full else "Check the path and its permissions"
        where = f"{error.filename}: " if error.filename else ""
        return f"{where}{error.strerror or error}. {fix}, then run the same command again."
    if isinstance(error, MemoryError):
        return "Out of memory. Use fewer cores, a smaller `chunk_pixels` or a smaller region."
    return None


@contextlib.contextmanager
def without_traceback() -> Iterator[None]:
    """End the process with a short message on a failure that is not a bug."""
    try:
        yield
    except Exception as error:
        if (message := explain(error)) is None:
            raise
        print("\n".join(ERROR_PREFIX + line for line in message.splitlines()), file=sys.stderr)
        raise SystemExit(1) from None
