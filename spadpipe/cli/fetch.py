"""`spadpipe fetch`."""

from pathlib import Path
from typing import Annotated

import typer


def fetch(
    names: Annotated[
        list[str] | None, typer.Argument(help="Such as bonn/steps_0-6-12.mat. Default: all three.")
    ] = None,
    to: Annotated[
        Path | None, typer.Option(help="Where to put them.", show_default="$SPADPIPE_DATA or data")
    ] = None,
    mirror: Annotated[
        str | None, typer.Option(metavar="URL", help="A server that holds them at URL/NAME.")
    ] = None,
) -> None:
    """Download the public Bonn captures and check their checksums."""
    from spadpipe.capture.readers.downloads import BONN_CREDIT, PUBLIC_CAPTURES, download
    from spadpipe.config.base import data_folder

    for name in names or PUBLIC_CAPTURES:
        print(download(name, to or data_folder(), mirror=mirror))
    print(f"Credit: {BONN_CREDIT}.")
