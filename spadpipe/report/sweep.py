"""The report of a sweep: one HTML file that needs nothing else."""

from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from spadpipe.config.sweep import shown
from spadpipe.report import style
from spadpipe.report.markup import render
from spadpipe.report.provenance import redoing
from spadpipe.report.sweep_answer import rms_errors, sweep_answer, sweep_warnings, varied
from spadpipe.report.sweep_figures import key_exhibits, map_exhibits

_MOST_ROWS = 500


def write_sweep_report(name: str, sweep: xr.Dataset, *, folder: Path) -> None:
    """Write report.html into `folder`, and its figures into folder/figures as PNG and PDF."""
    sweep = sweep.compute()

    saved = partial(style.saved, folder=folder / "figures")
    errors, unit = rms_errors(sweep)
    html = render(
        "sweep",
        name=name,
        attrs=sweep.attrs,
        answer=sweep_answer(sweep),
        warnings=sweep_warnings(sweep),
        estimators=list(dict.fromkeys(sweep["estimator_label"].values.flat)),
        maps=saved(map_exhibits(sweep)),
        by_key={key: saved(key_exhibits(sweep, key)) for key in varied(sweep)},
        points=errors.size,
        rows=_rows(sweep, errors),
        unit=unit,
        **redoing(name, sweep.attrs),
    )
    (folder / "report.html").write_text(html, encoding="utf-8", errors="replace")


def _rows(sweep: xr.Dataset, errors: xr.DataArray) -> list[dict[str, Any]]:
    keys, common = sweep.attrs["swept"], sweep.attrs["warnings"]
    table = sweep.drop_dims("n").assign(error=errors).to_dataframe(keys).reset_index()
    return [
        row
        | {
            "at": [shown(row[key]) for key in keys],
            "warnings": [line for line in row["warnings"].splitlines() if line not in common],
        }
        for row in table.head(_MOST_ROWS).to_dict("records")
    ]
