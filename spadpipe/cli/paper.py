"""`spadpipe paper`."""

from enum import StrEnum
from typing import Annotated

import typer

from spadpipe.cli.options import Config, Cores, Out, all_cores, given, importing


class Size(StrEnum):
    full = "full"
    reduced = "reduced"


def paper(
    out: Out = None,
    size: Annotated[
        Size | None,
        typer.Option(help="`reduced` is a quick check, with few trials.", show_default="full"),
    ] = None,
    cores: Cores = None,
    config: Config = None,
) -> None:
    """Draw the figures of the paper and its supplement, in OUT/paper."""
    with importing():
        from spadpipe.config.workflow import load_config
        from spadpipe.runner.launch import launch
        from spadpipe.runner.results import ResultsFolder

    overrides = given(experiments=[], out=out, paper_size=size and size.value)
    launch(
        ResultsFolder(load_config(overrides, config)), cores=cores or all_cores(), target="paper"
    )
