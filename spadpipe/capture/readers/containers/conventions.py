"""The attributes by which netCDF, and Zarr after it, describe an array."""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from spadpipe.capture.readers.stored import Index, Stored, is_numeric


def says_simulated(attrs: Mapping[str, Any]) -> bool:
    """netCDF has no truth values, so 1 and "true" count too."""
    values = np.ravel(attrs.get("simulated", False)).astype(str)
    return len(values) == 1 and values[0].lower() in ("true", "1", "1.0", "yes")


def unpacked(stored: Stored, attrs: Mapping[str, Any]) -> Stored:
    """Apply `scale_factor` and `add_offset`, and turn fill values into NaN."""
    fills = [*_numbers(attrs, "_FillValue"), *_numbers(attrs, "missing_value")]
    scale, offset = _numbers(attrs, "scale_factor"), _numbers(attrs, "add_offset")
    if not (fills or scale or offset) or not is_numeric(stored.dtype):
        return stored
    dtype = np.result_type(stored.dtype, np.float64 if scale or offset else np.float32)
    load = functools.partial(_unpack, stored.load, dtype, fills, [*scale, 1][0], [*offset, 0][0])
    return dataclasses.replace(stored, dtype=dtype, load=load)


def _numbers(attrs: Mapping[str, Any], name: str) -> list[float]:
    values = np.ravel(attrs.get(name, ()))
    return values[~np.isnan(values)].tolist() if is_numeric(values.dtype) else []


def _unpack(
    load: Callable[[Index], Any],
    dtype: np.dtype[Any],
    fills: list[float],
    scale: float,
    offset: float,
    index: Index,
) -> Any:
    packed = load(index)
    return np.where(np.isin(packed, fills), np.nan, packed.astype(dtype) * scale + offset)
