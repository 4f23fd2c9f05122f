"""Python's garbage collector, in a process that runs jobs."""

import gc


def collect_garbage_rarely() -> None:
    """With so many libraries loaded, frequent garbage collections would slow every job."""
    gc.set_threshold(50_000)
