"""The attributes by which netCDF, and HDF5, Zarr and xarray after it, describe an array."""

import dataclasses
import functools
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from spadpipe.capture.readers.labels import Unit, split_unit, unit_named
from spadpipe.capture.readers.stored import Coordinate, Index, Stored, is_numeric

Attributes = Mapping[Any, Any]

_PACKING = ("_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned")
_BIN_WIDTH = re.compile(
    r"(time_?|tdc_?)?bin_?(width|size)|(time|tdc|tcspc)_?(resolution|unit|step|bin)"
)
_IN_SECONDS = ("seconds_per_unit", "tcspc_resolution", "tcspc_unit")


def described(stored: Stored, attrs: Attributes, *outer: Attributes) -> Stored:
    """With what its own attributes say, and those of the groups around it."""
    widths = (bin_width_in(key, value) for each in (attrs, *outer) for key, value in each.items())
    return _unpacked(stored, attrs).saying(
        simulated=any(map(_says_simulated, (attrs, *outer))),
        unit=stored.facts.unit or unit_in(attrs),
        seconds_per_unit=next(filter(None, widths), None),
    )


def _single(value: Any) -> Any:
    """The value of an attribute that has just one, with bytes as text."""
    values = np.ravel(np.asarray(value, dtype=object))
    value = values[0] if len(values) == 1 else None
    return value.decode(errors="replace") if isinstance(value, bytes) else value


def _says_simulated(attrs: Attributes) -> bool:
    """netCDF has no truth values, so 1 and "true" count too."""
    return str(_single(attrs.get("simulated"))).lower() in ("true", "1", "1.0", "yes")


def unit_in(attrs: Attributes) -> Unit | None:
    named = (attrs[key] for key in attrs if str(key).lower() in ("units", "unit"))
    return unit_named(_single(next(named, "")))


def names_a_bin_width(name: Any) -> bool:
    stem = split_unit(str(name))[0]
    return stem in _IN_SECONDS or bool(_BIN_WIDTH.fullmatch(stem.replace(" ", "_")))


def bin_width_in(name: Any, value: Any, unit: Unit | None = None) -> float | None:
    """In seconds, from such as `bin_width_ps = 55` or `bin_width = "55 ps"`."""
    if not names_a_bin_width(name):
        return None
    (stem, own), value = split_unit(str(name)), _single(value)
    if isinstance(value, str):
        unit, value = unit_named(value) if re.match(r"\s*\d", value) else None, 1
    else:
        unit = unit or own or (unit_named("s") if stem in _IN_SECONDS else None)
    usable = unit and isinstance(value, int | float | np.number) and 0 < value < np.inf
    return float(value) * unit.seconds if unit and usable else None


def coordinate_of(values: Any, attrs: Attributes, name: str) -> Coordinate | None:
    """None where the labels are no numbers, or too few to have a step."""
    values, unit = np.asarray(values), unit_in(attrs) or split_unit(name)[1]
    if values.dtype.kind == "m":
        values, unit = values / np.timedelta64(1, "ns"), unit_named("ns")
    if values.ndim != 1 or len(values) < 2 or not is_numeric(values.dtype):
        return None
    labels = _decoded(_packing(attrs), values).astype(float)
    step = (labels[-1] - labels[0]) / (len(labels) - 1)
    if not np.isfinite(labels).all() or not step:
        return None
    return Coordinate(
        float(labels[0]), float(step), bool(np.ptp(np.diff(labels)) < 0.1 * abs(step)), unit
    )


def labelled_by(stored: Stored, variable: Any, dataset: Any) -> Stored:
    """With all that xarray knows of a variable in its Dataset."""
    dims: Sequence[Any] = variable.dims
    coordinates = tuple(
        coordinate_of(dataset[dim].values, dataset[dim].attrs, str(dim))
        if dim in dataset.coords
        else None
        for dim in dims
    )
    stored = stored.saying(axes=tuple(map(str, dims)), coordinates=coordinates)
    return described(stored, variable.attrs, dataset.attrs)


def _packing(attrs: Attributes) -> dict[str, Any]:
    found = {key: attrs[key] for key in _PACKING if attrs.get(key) is not None}
    found = {key: value if np.size(value) > 1 else _plain(value) for key, value in found.items()}
    # NaN is its own fill value, and needs no decoding.
    return {key: value for key, value in found.items() if np.any(value == value)}


def _plain(value: Any) -> Any:
    value = np.ravel(value)[0]
    return value.decode() if isinstance(value, bytes) else value


def _decoded(packing: dict[str, Any], values: Any) -> Any:
    if not packing:
        return values
    import xarray as xr  # Slow to load, and most files need no decoding.

    raw = xr.Variable([f"axis_{axis}" for axis in range(values.ndim)], values, dict(packing))
    with warnings.catch_warnings(action="ignore", category=xr.SerializationWarning):
        return xr.decode_cf(xr.Dataset({"values": raw}))["values"].to_numpy()


def _unpacked(stored: Stored, attrs: Attributes) -> Stored:
    """As xarray decodes it: scaled, offset, and NaN for a fill value."""
    if not (packing := _packing(attrs)) or not is_numeric(stored.dtype):
        return stored
    dtype = _decoded(packing, np.zeros(1, stored.dtype)).dtype
    return dataclasses.replace(
        stored, dtype=dtype, load=functools.partial(_unpack, stored.load, packing)
    )


def _unpack(load: Callable[[Index], Any], packing: dict[str, Any], index: Index) -> Any:
    return _decoded(packing, np.asarray(load(index)))
