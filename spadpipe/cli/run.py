"""`spadpipe run`."""

from pathlib import Path
from typing import Annotated

import typer

from spadpipe.cli.options import Config, Cores, Out, Scheduler, all_cores, given, importing


def run(
    experiments: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[EXPERIMENT.yaml]...", help="Default: those in config.yaml."),
    ] = None,
    out: Out = None,
    cores: Cores = None,
    scheduler: Scheduler = None,
    config: Config = None,
) -> None:
    """Run every stage that is not up to date, and print the best N of each experiment."""
    with importing():
        from spadpipe.config.workflow import load_config
        from spadpipe.runner.results import ResultsFolder

    overrides = given(experiments=experiments or None, out=out, scheduler=scheduler)
    results = ResultsFolder(load_config(overrides, config))
    if results.is_current():
        print("Nothing to be done: all results are up to date.")
    else:
        with importing():
            from spadpipe.runner.launch import launch

            results.check()
        launch(results, cores=cores or all_cores())
    print(results.summary())
