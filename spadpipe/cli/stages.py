"""One command for each stage."""

import contextlib
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from spadpipe.cli.options import Config, Cores, Out, Scheduler, all_cores, given, importing
from spadpipe.interrupts import exit_code_of_the_signal


def stage_command(stage: str) -> Callable[..., None]:
    def command(
        experiment: Annotated[Path, typer.Argument(metavar="EXPERIMENT.yaml")],
        out: Out = None,
        cores: Cores = None,
        scheduler: Scheduler = None,
        config: Config = None,
        log: Annotated[Path | None, typer.Option(help="Also write the log to this file.")] = None,
    ) -> None:
        with importing():
            from spadpipe.config.workflow import load_config
            from spadpipe.runner.execute import execute
            from spadpipe.runner.launch import forget
            from spadpipe.runner.logs import logging_to
            from spadpipe.runner.results import ResultsFolder
            from spadpipe.store.files import run_lock

        with logging_to(log) if log else contextlib.nullcontext():
            overrides = given(experiments=[experiment], out=out, scheduler=scheduler)
            results = ResultsFolder(load_config(overrides, config))
            (plan,) = results.plans.values()
            plan.check()
            with exit_code_of_the_signal(), run_lock(results.out):
                execute(plan, stage, compute=results.config, cores=cores or all_cores())
                forget(results, plan.products[stage])

    return command
