"""`python -m benchmarks [NAME ...]` measures speed and memory, for docs/performance.md."""

import argparse
import os
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from benchmarks import captures, commands, estimation
from benchmarks.tables import record
from benchmarks.timing import Row

QUICK = {
    "sparse": estimation.sparse_ml,
    "dense": estimation.dense_ml,
    "bootstrap": estimation.mean_bootstrap,
    "theory": estimation.theory_of_a_large_scene,
    "sweep": commands.small_sweep,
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
    # The processes that are compared get one thread of BLAS alike.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

    def rows() -> Iterator[Sequence[str]]:
        yield [field.capitalize() for field in Row._fields]
        for name in names:
            with tempfile.TemporaryDirectory() as folder:
                yield from known[name](Path(folder))

    table = "speed_at_scale" if names == list(SLOW) else "speed"
    record(table, rows(), whole=names in (list(QUICK), list(SLOW)))


if __name__ == "__main__":
    main()
