"""The maps that go with a capture: bad pixels, timing offsets and a reference scene."""

from typing import NamedTuple

import numpy as np

from spadpipe.arrays import Booleans, Floats
from spadpipe.capture.readers.layouts.base import Layout, as_slice
from spadpipe.capture.readers.maps import read_map
from spadpipe.config.base import quantity_in, seconds
from spadpipe.config.maps import MapFile
from spadpipe.errors import SpadpipeError
from spadpipe.scene.units import SPEED_OF_LIGHT


class PixelMaps(NamedTuple):
    """Maps of the capture's region, with times in its own unit."""

    mask: Booleans
    offsets: Floats | None
    reference: Floats | None
    warnings: list[str]


def seconds_per_unit(layout: Layout) -> float | None:
    return seconds(layout.options.bin_width) or layout.first.facts.seconds_per_unit


def read_pixel_maps(layout: Layout) -> PixelMaps:
    """Read and check the maps. A pixel without a finite offset or reference is masked."""
    options = layout.options
    mask = np.zeros((len(layout.rows), len(layout.columns)), bool)
    if options.mask is not None:
        mask |= _region_of(options.mask, layout) != 0
    warnings = []
    maps = {}
    for key, source in (("offsets", options.offsets), ("reference", options.reference)):
        if source is not None:
            values = _region_of(source, layout)
            holes = ~np.isfinite(values)
            if holes.any():
                warnings.append(
                    f"{holes.sum()} pixels are NaN or inf in the `{key}` map {source.file.name}, "
                    "and are masked."
                )
            mask |= holes
            maps[key] = np.where(holes, 0.0 if key == "offsets" else np.nan, values)
    if mask.all():
        raise layout.error(
            "every pixel is masked. `mask` must be 0 at good pixels, and `offsets` and "
            "`reference` must be finite there."
        )
    if "reference" in maps:
        maps["reference"] = maps["reference"] * _bins_per_unit(layout) + options.reference_zero
    return PixelMaps(mask, maps.get("offsets"), maps.get("reference"), warnings)


def _bins_per_unit(layout: Layout) -> float:
    unit = layout.options.reference_unit
    if unit == "bins":
        return 1.0
    bin_seconds = seconds_per_unit(layout)
    if bin_seconds is None:
        raise layout.error(f"a reference in {unit} needs the time of one bin. Give `bin_width`.")
    return 2 * quantity_in("m", f"1 {unit}") / (SPEED_OF_LIGHT * bin_seconds)


def _region_of(source: MapFile, layout: Layout) -> Floats:
    """A map may cover the whole sensor or only the region."""
    values = read_map(source)
    region = (len(layout.rows), len(layout.columns))
    if values.shape == _squeezed(layout.sensor):
        return values.reshape(layout.sensor)[as_slice(layout.rows), as_slice(layout.columns)]
    if values.shape == _squeezed(region):
        return values.reshape(region)
    swapped = values.shape[::-1] in (layout.sensor, region)
    raise SpadpipeError(
        f"{source.file}: is {' × '.join(map(str, values.shape))}, but the capture has "
        f"{layout.sensor[0]} rows and {layout.sensor[1]} columns. "
        + ("Transpose the map, or swap y and x in `axes`." if swapped else "Give a map that fits.")
    )


def _squeezed(shape: tuple[int, int]) -> tuple[int, ...]:
    return tuple(length for length in shape if length > 1) or (1,)
