"""Small arrays that are read whole: scenes, masks, offsets, references and pulse tables."""

import math
import re

import numpy as np

from spadpipe.arrays import Floats
from spadpipe.capture.readers.containers.registry import choose, container_of, listing, variables_in
from spadpipe.capture.readers.limits import MAX_PIXELS, check_limit
from spadpipe.capture.readers.stored import Stored
from spadpipe.config.maps import MapFile
from spadpipe.errors import SpadpipeError

_TIME = re.compile(r"(t|time|times|lag|delay)([^a-z]|$)", re.IGNORECASE)


def read_map(source: MapFile) -> Floats:
    """A 1D or 2D array, without axes of length 1. NaN and inf stay where they are."""
    variables = variables_in(source.file)
    name = source.variable
    if name is None and "" in variables:
        name = ""
    elif name is None:
        variables = _without_coordinates(variables)
    return _values(choose(variables, name, min_axes=1))


def read_pulse_table(source: MapFile) -> tuple[Floats | None, Floats]:
    """The times, if the file has any, and the values of a sampled pulse."""
    variables = variables_in(source.file)
    names = sorted(variables, key=lambda name: not _TIME.match(name))
    is_table = container_of(source.file).title == "CSV"
    if (
        source.variable is None
        and len(names) == 2
        and all(names)
        and (is_table or _TIME.match(names[0]))
    ):
        columns = [_values(variables[name]) for name in names]
    else:
        table = read_map(source)
        columns = [table] if table.ndim == 1 else list(table.T if table.shape[1] == 2 else table)
    if len(columns) > 2 or any(each.ndim > 1 or len(each) != len(columns[0]) for each in columns):
        raise SpadpipeError(
            f"{source.file}: a pulse is one column of samples, or a column of times and one of "
            f"values, but the file holds {listing(variables)}. Choose with `variable`."
        )
    if not np.isfinite(columns).all():
        raise SpadpipeError(f"{source.file}: the pulse has empty, NaN or inf values. Fill them in.")
    if len(columns) == 1:
        return None, columns[0]
    if (np.diff(columns[0]) <= 0).any():
        raise SpadpipeError(
            f"{source.file}: the pulse's times do not rise from line to line. Put the times in "
            "the first column, and sort by them."
        )
    return columns[0], columns[1]


def _without_coordinates(variables: dict[str, Stored]) -> dict[str, Stored]:
    data = {name: each for name, each in variables.items() if each.facts.axes != (name,)}
    return data or variables


def _values(stored: Stored) -> Floats:
    size = math.prod(stored.shape)
    if (
        stored.kind in ("cells", "scan")
        or not size
        or sum(length > 1 for length in stored.shape) > 2
    ):
        raise SpadpipeError(
            f"{stored}: is {stored.summary}, but a 1D or 2D array of numbers is needed here. "
            "Choose another file or `variable`."
        )
    check_limit(size, MAX_PIXELS, what="values", where=stored)
    values = stored.read()
    if stored.kind == "sparse":
        values = values.toarray()
    return np.atleast_1d(np.array(values, dtype=np.float64, order="C").squeeze())
