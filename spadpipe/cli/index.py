"""`spadpipe index`."""

from pathlib import Path
from typing import Annotated

import typer


def index(out: Annotated[Path, typer.Argument(help="Folder of the results.")]) -> None:
    """Write index.html, which links to every report in a results folder."""
    from spadpipe.report.index import index_page
    from spadpipe.store.files import INDEX, write_atomically

    write_atomically(out / INDEX, index_page(out))
