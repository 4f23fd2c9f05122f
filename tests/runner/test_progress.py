import functools
import logging
import re
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import dask
import pytest

from spadpipe.config.compute import Compute
from spadpipe.runner import display
from spadpipe.runner.scheduler import scheduler
from spadpipe.store.blocks import costly_block
from spadpipe.store.progress import compute_with_progress, showing_progress


def squares():
    tasks = [dask.delayed(pow)(n, 2) for n in range(4)]
    with scheduler(Compute(), cores=1):
        assert compute_with_progress(tasks, label="squares") == [0, 1, 4, 9]


@pytest.fixture
def impatient(monkeypatch, caplog):
    monkeypatch.setattr(display, "BAR_AFTER_SECONDS", 0)
    monkeypatch.setattr(display, "LINE_EVERY_SECONDS", 0)
    monkeypatch.setattr(logging.getLogger("spadpipe"), "handlers", [caplog.handler])
    monkeypatch.setattr(logging.getLogger("spadpipe"), "propagate", False)
    caplog.set_level(logging.INFO, "spadpipe")
    return showing_progress(functools.partial(display.progress_display, "[b]x"))


def test_library_use_is_silent(impatient, capsys, caplog):
    squares()
    assert capsys.readouterr() == ("", "") and not caplog.messages


def test_a_log_gets_plain_lines(impatient, capsys, caplog):
    with impatient:
        squares()
    counts = [line.partition(" after")[0] for line in caplog.messages]
    assert counts == [f"[b]x: squares: {n}%" for n in (25, 50, 75, 100)]
    assert capsys.readouterr().out == ""


def test_progress_follows_the_work_and_not_the_tasks(impatient, caplog):
    light = [dask.delayed(abs)(n) for n in range(20)]
    first = costly_block(lambda _: {}, light, work=10)
    with impatient, scheduler(Compute(), cores=1):
        compute_with_progress([costly_block(lambda _: {}, first, work=90)], label="uneven")
    shares = [int(re.search(r"(\d+)%", line)[1]) for line in caplog.messages]
    assert shares == [0] * 20 + [10, 100]


def test_a_terminal_gets_a_bar(impatient, capsys, caplog, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setattr("rich._console", None)
    with impatient:
        squares()
    screen = capsys.readouterr().out
    assert "[b]x: squares" in screen and "100%" in screen and "━" in screen
    assert not caplog.messages


def test_jobs_in_threads_keep_their_own_schedulers():
    both_inside, pools = threading.Barrier(2), {}

    def job(name):
        with scheduler(Compute(), cores=1):
            both_inside.wait()
            pools[name] = {dask.delayed(threading.get_ident)().compute() for _ in range(5)}
            both_inside.wait()

    with ThreadPoolExecutor(2) as threads:
        list(threads.map(job, "ab"))
    assert len(pools["a"]) == len(pools["b"]) == 1 and pools["a"] != pools["b"]
    assert dask.config.get("scheduler", None) is None
