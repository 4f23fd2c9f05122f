"""`spadpipe calibrate`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from spadpipe.errors import blaming


def calibrate(
    experiment: Annotated[Path, typer.Argument(metavar="EXPERIMENT.yaml", help="Of a capture.")],
    out: Annotated[Path, typer.Option(help="The folder for the scene and its maps.")] = Path(),
) -> None:
    """Fit a scene to a capture, to ask what other light or another pulse would give."""
    from spadpipe.capture import calibration
    from spadpipe.config.loading import load_experiment

    with blaming(experiment):
        file, warnings = calibration.calibrate(load_experiment(experiment), experiment.stem, out)
    for warning in warnings:
        print(f"Warning: {warning}")
    print(f"Wrote {file}")
    print(f"Change its light or its pulse, then: spadpipe run {shlex.quote(str(file))}")
