"""Declaring a store's variables once, and building Datasets from the declaration."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import xarray as xr

from spadpipe.store.netcdf import allow_saving_to_netcdf
from spadpipe.version import __version__

TIME = "time unit"
TIME_SQUARED = "time unit^2"
PHOTONS = "photons"
PHOTON_RATE = "photons / time unit"
RATIO = "1"

_PROVENANCE = {"format_version", "spadpipe_version", "fingerprint", "config", "input_checksums"}


@dataclass(frozen=True)
class Variable:
    """What one variable of a store is."""

    dims: tuple[str, ...]
    units: str
    meaning: str


Schema = Mapping[str, Variable]


def labelled(schema: Schema, arrays: Mapping[str, Any], attrs: Mapping[str, Any]) -> xr.Dataset:
    """A Dataset of NumPy or dask arrays, named and described by `schema`.

    An array with fewer axes than declared takes the last dims, so (y, x) serves 1D scenes as (x).
    A variable named after its only dim becomes that coordinate. `attrs` must suit JSON.
    """
    variables = {}
    for name, array in arrays.items():
        declared = schema[name]
        dims = declared.dims[len(declared.dims) - array.ndim :]
        variables[name] = (dims, array, {"units": declared.units, "long_name": declared.meaning})
    allow_saving_to_netcdf()
    return xr.Dataset(variables, attrs={**attrs, "spadpipe_version": __version__})


def inherited(dataset: xr.Dataset) -> dict[str, Any]:
    """The attributes that describe the data, without those that say how its store was made."""
    return {name: value for name, value in dataset.attrs.items() if name not in _PROVENANCE}
