"""`python -m benchmarks [NAME ...]` prints a Markdown row for each measurement."""

import argparse
import tempfile
from pathlib import Path

from benchmarks import captures, commands, estimation
from benchmarks.timing import Row

QUICK = {
    "sparse": estimation.sparse_ml,
    "dense": estimation.dense_ml,
    "bootstrap": estimation.mean_bootstrap,
    "cores": estimation.two_cores,
    "ingest": captures.ingest_and_crop,
    "cells": commands.picosecond_cells,
    "startup": commands.start_up,
}
SLOW = {"scale": commands.scaling, "megapixel": commands.megapixel}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "names",
        nargs="*",
        metavar="NAME",
        help=f"default: {', '.join(QUICK)}. `scale` takes ten minutes and 6 GB of disk",
    )
    names, known = parser.parse_args().names or list(QUICK), QUICK | SLOW
    if unknown := set(names) - set(known):
        parser.error(f"no benchmark is called {unknown.pop()}; choose from {', '.join(known)}")
    print("| " + " | ".join(field.capitalize() for field in Row._fields) + " |")
    print("|---" * len(Row._fields) + "|")
    for name in names:
        with tempfile.TemporaryDirectory() as folder:
            for row in known[name](Path(folder)):
                print("| " + " | ".join(row) + " |", flush=True)


if __name__ == "__main__":
    main()
