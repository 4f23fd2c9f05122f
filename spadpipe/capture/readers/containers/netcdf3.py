"""Classic netCDF files. Those of version 4 are HDF5."""

import functools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import xarray as xr

from spadpipe.capture.readers.containers.conventions import labelled_by
from spadpipe.capture.readers.stored import Index, Stored, is_numeric


def _opened(path: Path) -> xr.Dataset:
    return xr.open_dataset(path, engine="scipy", decode_cf=False)


def variables(path: Path) -> Iterator[Stored]:
    with _opened(path) as dataset:
        for name, variable in dataset.variables.items():
            if is_numeric(variable.dtype):
                load, grain = functools.partial(_read, path, str(name)), (1,) * variable.ndim
                stored = Stored(path, str(name), variable.shape, variable.dtype, load, grain)
                yield labelled_by(stored, variable, dataset)


def _read(path: Path, name: str, index: Index) -> Any:
    with _opened(path) as dataset:
        return dataset.variables[name][index].to_numpy()
