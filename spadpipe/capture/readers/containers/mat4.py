"""MATLAB files of version 4, which hold only matrices."""

import functools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse

from spadpipe.capture.readers.stored import Facts, Index, Stored
from spadpipe.errors import SpadpipeError


def variables(path: Path) -> Iterator[Stored]:
    for name, shape, content in scipy.io.whosmat(path):
        if content != "char":
            kind: Any = "sparse" if content == "sparse" else "array"
            load, facts = functools.partial(_read, path, name), Facts(matlab=True)
            yield Stored(
                path, name, tuple(map(int, shape)), np.dtype(float), load, kind=kind, facts=facts
            )


def _read(path: Path, name: str, index: Index) -> Any:
    value = scipy.io.loadmat(path, variable_names=[name], spmatrix=False)[name]
    if value.dtype.kind == "c":
        raise SpadpipeError(f"{path}: '{name}' is complex. Save real numbers.")
    return (
        scipy.sparse.csc_array(value)
        if scipy.sparse.issparse(value)
        else value[index].astype(float)
    )
