"""`spadpipe design`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from spadpipe.cli.options import importing
from spadpipe.runner.logs import log_to


def design(
    file: Annotated[
        Path, typer.Argument(metavar="DESIGN.yaml", help="`spadpipe init` writes examples.")
    ],
    target_error: Annotated[
        str | None,
        typer.Option(metavar="LENGTH", help="Find the least light for this RMS error, as '5 mm'."),
    ] = None,
    map_folder: Annotated[
        Path | None,
        typer.Option("--map", help="Also map the best N over signal and background, into here."),
    ] = None,
    experiment: Annotated[
        Path | None, typer.Option(help="Write the experiment that checks the answer to this file.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the answer as JSON.")] = False,
    out: Annotated[
        Path | None, typer.Option(help="Write a report with the error against N into this folder.")
    ] = None,
) -> None:
    """Recommend a pixel count for a scene, its light and a kind of chip."""
    with importing():
        from spadpipe.design import wording
        from spadpipe.design.answer import answer, design_map, simulates
        from spadpipe.design.files import write_design_report, write_experiment, write_map
        from spadpipe.design.setup import load_setup

        setup = load_setup(file)
    # The answer alone goes to stdout, where a program may read it.
    log_to(sys.stderr)
    if simulates(setup):
        typer.echo("Theory cannot predict `spatial` or `metric`, so this simulates.", err=True)
    found = answer(setup, target_error=target_error)
    if as_json:
        print(wording.as_json(found.values), end="")
    else:
        for label, text in wording.described(setup, found.values).items():
            print(f"{label + ':':17}{text}")
        for warning in found.values.attrs["warnings"]:
            print(f"Note: {warning}")
    if experiment:
        write_experiment(setup, found.values, experiment)
        typer.echo(f"To check it by simulation: spadpipe run {experiment}", err=as_json)
    if out:
        typer.echo(f"Report: {write_design_report(setup, found, out)}", err=as_json)
    if map_folder:
        typer.echo(f"Map: {write_map(design_map(file), map_folder)}", err=as_json)
