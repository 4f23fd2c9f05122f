"""`spadpipe init`."""

import shutil
from pathlib import Path
from typing import Annotated

import typer

from spadpipe.bundle import bundle_root


def init(folder: Annotated[Path, typer.Argument(help="Where to write them.")] = Path()) -> None:
    """Write the tutorial and commented starting files into FOLDER. No file is overwritten."""
    root = bundle_root()
    names = {file: file.relative_to(root) for file in sorted((root / "config").rglob("*.yaml"))}
    for source, name in (names | {root / "docs/tutorial.ipynb": Path("tutorial.ipynb")}).items():
        copy = folder / name
        if copy.exists():
            print(f"kept  {copy}")
            continue
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, copy)
        print(f"wrote {copy}")
    print(f"Edit them, then: spadpipe run --config {folder / 'config' / 'config.yaml'}")
