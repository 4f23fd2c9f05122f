"""`python -m benchmarks.paper` draws the paper's figures, and keeps how well they agree with it."""

import csv
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.tables import record
from benchmarks.timing import run_spadpipe


def rows(folder: Path) -> Iterator[tuple[str, ...]]:
    run_spadpipe("paper", "--out", folder)
    yield "Figure", "Quantity", "Value"
    for table in sorted(folder.glob("paper/agreement_*.csv")):
        for row in csv.DictReader(table.read_text(encoding="utf-8").splitlines()):
            yield row["figure"], row["quantity"], f"{float(row['value']):.4g}"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        record("paper_agreement", rows(Path(name)))
