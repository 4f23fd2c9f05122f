"""Arrays that are already in memory: NumPy's, masked ones, xarray's, pandas' and sparse ones."""

import functools
import operator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from spadpipe.capture.readers.containers.conventions import labelled_by
from spadpipe.capture.readers.containers.records import numeric_parts
from spadpipe.capture.readers.containers.registry import completed
from spadpipe.capture.readers.labels import unit_named
from spadpipe.capture.readers.stored import Stored, is_numeric
from spadpipe.errors import SpadpipeError

_NAME = Path("the array")


def variables_of(array: Any) -> dict[str, Stored]:
    """As `variables_in` gives those of a file. An array of objects holds a cell of stamps each."""
    if hasattr(array, "tocsc"):
        return {"": Stored(_NAME, "", array.shape, array.dtype, lambda _: array, kind="sparse")}
    if isinstance(array, pd.DataFrame) and all(isinstance(name, str) for name in array):
        found = [_stored(name, array[name]) for name in array]
    elif isinstance(array, xr.Dataset | xr.DataArray):
        dataset = array if isinstance(array, xr.Dataset) else array.to_dataset(name="")
        arrays = (
            dataset.variables
            if isinstance(array, xr.Dataset)
            else {array.name or "": array.variable}
        )
        found = [
            labelled_by(_stored(str(name), each.to_numpy()), each, dataset)
            for name, each in arrays.items()
        ]
    else:
        found = [_stored("", array)]
    usable = [
        part for each in found for part in ([each] if each.kind == "cells" else numeric_parts(each))
    ]
    if not usable:
        held = ", ".join(sorted({each.dtype.name for each in found})) or "nothing"
        raise SpadpipeError(f"{_NAME}: holds {held}. Give an array of real numbers.")
    return completed(usable)


def _stored(name: str, array: Any) -> Stored:
    if np.ma.is_masked(array) and is_numeric(array.dtype):
        array = array.astype(np.result_type(array.dtype, np.float32)).filled(np.nan)
    unit = unit_named(getattr(array, "units", "")) if hasattr(array, "magnitude") else None
    try:
        values = np.asarray(getattr(array, "magnitude", array))
    except ValueError:
        values = _ragged(array)
    if values.dtype.kind == "m":
        values, unit = values / np.timedelta64(1, "ns"), unit_named("ns")
    kind: Any = "cells" if values.dtype == object and values.ndim > 1 else "array"
    load = functools.partial(operator.getitem, values)
    return Stored(_NAME, name, values.shape, values.dtype, load, (1,) * values.ndim, kind).saying(
        unit=unit
    )


def _ragged(rows: Any) -> Any:
    """Rows of lists of stamps, as a cell array."""
    try:
        cells = np.empty((len(rows), len(rows[0])), object)
        for y, row in enumerate(rows):
            for x, stamps in zip(range(cells.shape[1]), row, strict=True):
                cells[y, x] = np.asarray(stamps, dtype=float).reshape(len(stamps))
    except (TypeError, ValueError):
        raise SpadpipeError(
            f"{_NAME}: its rows differ in length. Give rows of equal length, whose items are "
            "numbers, or for a capture lists of stamps."
        ) from None
    return cells
