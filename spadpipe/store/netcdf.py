"""Letting results save to netCDF, which has no dict, None, truth value or list of texts.

Programs read such attributes from our Datasets, so they must stay as they are. A subclass of
Dataset could encode them on saving, but xarray's own comparisons refuse a subclass. So
`Dataset.to_netcdf` is wrapped instead. For a Dataset without our `spadpipe_version` attribute,
nothing changes.
"""

import functools
import json
from typing import Any

import numpy as np
import xarray as xr

_AS_JSON = "json_attributes"


@functools.cache
def allow_saving_to_netcdf() -> None:
    original = xr.Dataset.to_netcdf

    @functools.wraps(original)
    def to_netcdf(self: xr.Dataset, *arguments: Any, **options: Any) -> Any:
        return original(
            _encoded(self) if "spadpipe_version" in self.attrs else self, *arguments, **options
        )

    xr.Dataset.to_netcdf = to_netcdf  # type: ignore[method-assign]


def _suits_netcdf(value: object) -> bool:
    if isinstance(value, int):
        return not isinstance(value, bool) and -(2**31) <= value < 2**31
    return isinstance(value, str | float | np.number | np.ndarray)


def _encoded(dataset: xr.Dataset) -> xr.Dataset:
    """With the other attributes as JSON, and their names in `json_attributes`."""
    odd = [name for name, value in dataset.attrs.items() if not _suits_netcdf(value)]
    attrs = {name: json.dumps(dataset.attrs[name], default=np.generic.item) for name in odd}
    return dataset.assign_attrs(attrs, **{_AS_JSON: " ".join(odd)}) if odd else dataset


def decoded(dataset: xr.Dataset) -> xr.Dataset:
    """A result from netCDF, with its attributes as they were."""
    attrs = {
        name: x.item() if isinstance(x, np.generic) else x for name, x in dataset.attrs.items()
    }
    for name in attrs.pop(_AS_JSON, "").split():
        attrs[name] = json.loads(attrs[name])
    dataset.attrs = attrs
    return dataset
