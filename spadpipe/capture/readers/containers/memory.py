"""An array that is already in memory."""

import functools
import operator
from pathlib import Path
from typing import Any

import numpy as np

from spadpipe.capture.readers.stored import Facts, Stored, is_numeric
from spadpipe.errors import SpadpipeError

_NAME = Path("the array")


def in_memory(array: Any) -> Stored:
    """An array of numbers, an object array of stamps or a SciPy sparse matrix."""
    if hasattr(array, "tocsc"):
        return Stored(_NAME, "", array.shape, array.dtype, lambda _: array, kind="sparse")
    facts = Facts(axes=getattr(array, "dims", None))
    if np.ma.is_masked(array):
        array = array.astype(np.float64).filled(np.nan)
    array = np.asarray(array)
    if not is_numeric(array.dtype) and array.dtype != object:
        raise SpadpipeError(f"{_NAME}: holds {array.dtype}. Give an array of real numbers.")
    load = functools.partial(operator.getitem, array)
    kind: Any = "cells" if array.dtype == object else "array"
    return Stored(_NAME, "", array.shape, array.dtype, load, (1,) * array.ndim, kind, facts)
