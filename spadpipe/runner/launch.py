"""Starting the workflow: from a spadpipe command, or within a Snakemake that the user started."""

import contextlib
import io
import itertools
import os
import re
import signal
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from spadpipe.bundle import snakefile
from spadpipe.config.base import data_folder
from spadpipe.config.workflow import load_config
from spadpipe.config.yaml_text import read_yaml
from spadpipe.errors import DISK_FULL, SpadpipeError, explain
from spadpipe.interrupts import (
    INTERRUPTED,
    exit_code_of_the_signal,
    pass_ctrl_c_to_jobs,
    stop_clusters_on,
)
from spadpipe.runner.logs import log_to
from spadpipe.runner.memory import collect_garbage_rarely
from spadpipe.runner.records import PLACEHOLDER, Records
from spadpipe.runner.results import ResultsFolder
from spadpipe.runner.workflow import Workflow
from spadpipe.store.files import run_lock
from spadpipe.store.product import Product

_TAIL_LINES = 12

_launched: list[Workflow] = []
_until_exit = contextlib.ExitStack()


def launch(results: ResultsFolder, *, cores: int, target: str = "all") -> None:
    """Make `target`, with Snakemake and its jobs in this process."""
    with exit_code_of_the_signal(), run_lock(results.out), results.cluster(cores=cores) as compute:
        workflow = Workflow(results, Records.of(Path(results.config.out)), compute)
        workflow.make_stand_ins()
        account = _snakemake(workflow, target, "--cores", str(cores), "--keep-going")
        if INTERRUPTED.is_set():
            raise KeyboardInterrupt
    if account is None:
        return
    if bugs := [failure for failure in workflow.failures if explain(failure) is None]:
        raise bugs[0]
    for code in DISK_FULL:
        if not workflow.failures and os.strerror(code) in account:
            raise OSError(code, os.strerror(code), workflow.records.workdir)
    advice = f"The run stopped; the same command resumes it. Its logs are in {results.out}/*/logs."
    reasons = dict.fromkeys(str(explain(failure)) for failure in workflow.failures)
    raise SpadpipeError("\n".join(reasons or [*account.splitlines()[-_TAIL_LINES:], advice]))


def forget(results: ResultsFolder, product: Product) -> None:
    """Drop Snakemake's record of a job that ran without it, or it would run the job again."""
    workflow = Workflow(results, Records.of(Path(results.config.out)), results.config)
    outputs = workflow.spelled(product)
    if workflow.records.show_a_change(outputs, product.params):
        _snakemake(workflow, "--cleanup-metadata", *(path.as_posix() for path in outputs))
        workflow.records.distrust(outputs)


def _snakemake(workflow: Workflow, *words: str) -> str | None:
    """Run a Snakemake command line. If it fails, give what it had to say."""
    from snakemake.cli import main

    options = {
        "--snakefile": snakefile(),
        "--workflow-profile": snakefile().parent / "profiles" / "default",
        "--directory": workflow.records.workdir,
        "--persistence-backend": workflow.records.backend,
    }
    with contextlib.ExitStack() as stack:
        _launched.append(workflow)
        stack.callback(_launched.clear)
        for number in (signal.SIGINT, signal.SIGTERM):
            stack.callback(signal.signal, number, signal.getsignal(number))
        if not os.environ.get("SPADPIPE_DATA"):
            # Its default lies in the working folder, which Snakemake may leave.
            os.environ["SPADPIPE_DATA"] = str(data_folder())
            stack.callback(os.environ.pop, "SPADPIPE_DATA")
        # Jobs report on stdout, and Snakemake on stderr.
        account = stack.enter_context(contextlib.redirect_stderr(io.StringIO()))
        try:
            main([*words, *(f"{flag}={value}" for flag, value in options.items())])
        except SystemExit as ending:
            if ending.code:
                return account.getvalue()
    return None


def open_workflow(config: Mapping[str, Any]) -> Workflow:
    """For the Snakefile. It checks the experiments, and takes the folder until the process ends."""
    if _launched:
        return _launched[0]
    log_to(sys.stdout)
    results = ResultsFolder(load_config(config, _config_file(config)))
    if PLACEHOLDER.search(results.config.out):
        raise SpadpipeError(
            "out: Snakemake takes { } and < > for placeholders. Use `spadpipe run --out`."
        )
    backend = (_values_of("--persistence-backend") or ["file"])[0]
    records = Records(str(Path.cwd()), Path(results.config.out).as_posix(), backend)
    workflow = Workflow(results, records, results.config)
    if results.config.queues:
        from spadpipe.runner.cluster.queue import jobqueue

        # Jobs run in threads, where it cannot be imported.
        with contextlib.suppress(SpadpipeError):
            jobqueue()
    # A job that Snakemake has sent to a cluster works under the lock of the run that sent it.
    workflow.spawned = bool(_values_of("--target-jobs"))
    if not workflow.spawned:
        results.check()
        dry_run = any(re.fullmatch(r"--dry.*|-[a-zA-Z]*n[a-zA-Z]*", word) for word in sys.argv)
        _until_exit.enter_context(run_lock(results.out, wait=not dry_run))
        workflow.make_stand_ins()
    return workflow


def on_start() -> None:
    """For the Snakefile: prepare this process for jobs in its threads."""
    pass_ctrl_c_to_jobs()
    collect_garbage_rarely()
    # Snakemake's own answer to SIGTERM is to let the jobs finish, which `spadpipe run` undoes.
    stop_clusters_on("SIGHUP", *["SIGTERM"] * bool(_launched))


def on_success(workflow: Workflow) -> None:
    """For the Snakefile. A spadpipe command prints the results itself."""
    if not _launched:
        print(workflow.results.summary())


def _values_of(*flags: str) -> list[str]:
    """The words after the last of these flags on Snakemake's command line."""
    words = [part for word in sys.argv for part in word.split("=", word.startswith("--"))]
    places = [place for place, word in enumerate(words) if word in flags]
    after = words[places[-1] + 1 :] if places else []
    return list(itertools.takewhile(lambda word: not word.startswith("-"), after))


def _config_file(config: Mapping[str, Any]) -> Path | None:
    """The one that `config` came from. For a module, the parent's file is not that."""
    # With --directory, Snakemake has already left the folder in which the name was given.
    start = os.environ.get("PWD", ".") if _values_of("--directory", "-d") else "."
    for name in reversed(_values_of("--configfile", "--configfiles")):
        with contextlib.suppress(SpadpipeError):
            if read_yaml(file := Path(start, name).absolute()).keys() <= config.keys():
                return file
    return None
