"""The `spadpipe` command. Commands import what they need when they run, so that help is instant."""

import os
import sys
from typing import Annotated

import typer

from spadpipe.cli.calibrate import calibrate
from spadpipe.cli.design import design
from spadpipe.cli.fetch import fetch
from spadpipe.cli.index import index
from spadpipe.cli.init import init
from spadpipe.cli.inspect import inspect
from spadpipe.cli.paper import paper
from spadpipe.cli.run import run
from spadpipe.cli.stages import stage_command
from spadpipe.errors import without_traceback
from spadpipe.runner.logs import log_to
from spadpipe.stages.table import STAGES
from spadpipe.text import spell_out_what_cannot_be_printed
from spadpipe.version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

for command in (run, init, inspect, calibrate, design, fetch, paper, index):
    app.command()(command)
for name, stage in STAGES.items():
    app.command(name, help=f"One stage: {stage.summary}")(stage_command(name))


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"spadpipe {__version__}")
        raise typer.Exit


@app.callback()
def _spadpipe(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """How many pixels give a single-photon LiDAR the best depth map?"""


def main() -> None:
    # The work is spread over cores already. The idle threads of BLAS would spin, and take them.
    for library in ("OPENBLAS", "MKL"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    spell_out_what_cannot_be_printed()
    log_to(sys.stdout)
    with without_traceback():
        app(prog_name="spadpipe")
