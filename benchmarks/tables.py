"""The tables of results that the manual summarises, kept as CSV files in docs/results."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path

FOLDER = Path(__file__).parents[1] / "docs" / "results"


def record(name: str, rows: Iterable[Sequence[object]], *, whole: bool = True) -> None:
    """Print each row as it comes, the heading first. Only a whole table replaces its file."""
    kept = []
    for row in rows:
        print(*row, sep=" | ", flush=True)
        kept.append(row)
    print()
    if whole:
        FOLDER.mkdir(exist_ok=True)
        with (FOLDER / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
            csv.writer(file, lineterminator="\n").writerows(kept)
