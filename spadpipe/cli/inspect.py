"""`spadpipe inspect`."""

from pathlib import Path
from typing import Annotated

import typer


def inspect(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="A capture: files, a folder or a pattern."),
    ],
    variable: Annotated[str | None, typer.Option(help="The array to look at.")] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="A key of `capture` that you know, such as 'axes=[y, x, bin]'. May be repeated.",
        ),
    ] = None,
    out: Annotated[Path, typer.Option(help="The folder for the figure and experiment.")] = Path(),
) -> None:
    """Describe a capture, draw it, and write a starting experiment. No file is overwritten."""
    from spadpipe.capture.inspect.describe import describe, parse_settings

    known = parse_settings(settings or [])
    if variable is not None:
        known["variable"] = variable
    for line in describe(files, known, out=out):
        print(line, flush=True)
