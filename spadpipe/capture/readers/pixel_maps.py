"""The maps that go with a capture: bad pixels, timing offsets and a reference scene."""

from typing import NamedTuple

import numpy as np

from spadpipe.arrays import Booleans, Floats
from spadpipe.capture.readers.labels import agree, unit_named
from spadpipe.capture.readers.layouts.base import Layout, as_slice
from spadpipe.capture.readers.maps import Map, doubts_about_depths, open_map, squeezed
from spadpipe.config.maps import MapFile
from spadpipe.errors import SpadpipeError


class PixelMaps(NamedTuple):
    """Maps of the capture's region, with times in its own unit."""

    mask: Booleans
    offsets: Floats | None
    reference: Floats | None
    warnings: list[str]


def read_pixel_maps(layout: Layout) -> PixelMaps:
    """Read and check the maps. A pixel without a finite offset or reference is masked."""
    options, warnings, maps = layout.options, [], {}
    mask = np.zeros((len(layout.rows), len(layout.columns)), bool)
    if options.mask is not None:
        mask |= _region_of(options.mask, layout).values != 0
        if mask.mean() > 0.5:
            warnings.append(
                f"The `mask` {options.mask.file.name} marks {mask.mean():.0%} of the pixels as "
                "bad. It must be 0 at the good ones; if it is the other way round, invert it."
            )
    for key, source in (("offsets", options.offsets), ("reference", options.reference)):
        if source is not None:
            own = _region_of(source, layout)
            holes = ~np.isfinite(own.values)
            if holes.any():
                warnings.append(
                    f"{holes.sum()} pixels are holes in the `{key}` map {source.file.name}, "
                    "and are masked."
                )
            seen = own._replace(values=np.where(mask, np.nan, own.values))
            warnings += doubts_about_depths(seen, f"{key}.missing", around_zero=key == "offsets")
            mask |= holes
            bins = _in_bins(own, key, layout, warnings)
            maps[key] = np.where(holes, 0.0 if key == "offsets" else np.nan, bins)
    if mask.all():
        raise layout.error(
            "every pixel is masked. `mask` must be 0 at good pixels, and `offsets` and "
            "`reference` must be finite there."
        )
    return PixelMaps(mask, maps.get("offsets"), maps.get("reference"), warnings)


def _in_bins(times: Map, key: str, layout: Layout, warnings: list[str]) -> Floats:
    options, unit = layout.options, times.stored.facts.unit
    if key == "reference" and (given := unit_named(options.reference_unit)):
        if unit and not agree(unit.seconds, given.seconds):
            warnings.append(
                f"{times.stored} says that it is in {unit.name}, but `reference_unit` is "
                f"{given.name}, which was used. Remove that key, unless the file is wrong."
            )
        unit = given
    zero = options.reference_zero if key == "reference" else 0.0
    if unit is None:
        return times.values + zero
    if (step := layout.time_axis.seconds_per_unit) is None:
        raise layout.error(
            f"`{key}` is in {unit.name}, which needs the time of one bin. Give `bin_width`."
        )
    if key == "reference" and not zero:
        zero = -layout.time_axis.first_bin
    return times.values * (unit.seconds / step) + zero


def _region_of(source: MapFile, layout: Layout) -> Map:
    """A map may cover the whole sensor or only the region."""
    region = (len(layout.rows), len(layout.columns))
    own = open_map(source).fitted(layout.sensor, region)
    values = own.aligned(layout.first)
    if values.shape == squeezed(layout.sensor):
        rows, columns = as_slice(layout.rows), as_slice(layout.columns)
        return own._replace(values=values.reshape(layout.sensor)[rows, columns])
    if values.shape == squeezed(region):
        return own._replace(values=values.reshape(region))
    swapped = values.shape[::-1] in (layout.sensor, region)
    raise SpadpipeError(
        f"{source.file}: is {' × '.join(map(str, values.shape))}, but the capture has "
        f"{layout.sensor[0]} rows and {layout.sensor[1]} columns. "
        + ("Transpose the map, or swap y and x in `axes`." if swapped else "Give a map that fits.")
    )
