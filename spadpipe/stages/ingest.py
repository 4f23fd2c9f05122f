"""The ingest stage: from a capture in any layout to each pixel's run of times and counts."""

import functools
from typing import Any

import dask
import numpy as np
import xarray as xr

from spadpipe.arrays import Floats
from spadpipe.capture.crop.period import unwrapped
from spadpipe.capture.readers.bands import band_tallies
from spadpipe.capture.readers.capture import open_array, open_capture
from spadpipe.capture.readers.corrections import OUTERMOST, corrected_band
from spadpipe.capture.readers.layouts.base import Layout
from spadpipe.capture.readers.pixel_maps import read_pixel_maps
from spadpipe.config.capture import Capture, CaptureOptions
from spadpipe.store.blocks import gather_blocks
from spadpipe.store.schema import PHOTONS, RATIO, TIME, Schema, Variable, labelled

BAND_BYTES = 32 * 2**20
_STRAY_SPANS = 10

PHOTONS_SCHEMA: Schema = {
    "run_length": Variable(("y", "x"), RATIO, "entries of the pixel; pixels follow row by row"),
    "time": Variable(("entry",), TIME, "time of arrival, distinct and ascending within a pixel"),
    "count": Variable(("entry",), PHOTONS, "photons at that time; may be negative or fractional"),
    "user_mask": Variable(("y", "x"), RATIO, "true at pixels that the input marks as bad"),
    "reference": Variable(("y", "x"), TIME, "true delay, as the user gave it"),
}


def ingest(capture: Capture) -> xr.Dataset:
    """Read the photons of a capture, in any layout.

    Parameters
    ----------
    capture : Capture
        The `capture` section of an experiment.

    Returns
    -------
    xarray.Dataset
        Each pixel's times and counts. The attributes are `window`, the [start, stop) of possible
        times; `bins`, `frames` and `seconds_per_unit`, None where unknown; `periodic`, under which
        the window is one period and the times are already unwrapped; `simulated`; and `warnings`.
    """
    return _photons(open_capture(capture))


def ingest_array(array: Any, options: CaptureOptions) -> xr.Dataset:
    """Like `ingest`, for an array, a DataArray, a Dataset, a DataFrame or a sparse matrix."""
    return _photons(open_array(array, options))


def _photons(layout: Layout) -> xr.Dataset:
    maps = read_pixel_maps(layout)
    blocks = []
    for rows, tally in band_tallies(layout, budget=BAND_BYTES):
        first = rows.start - layout.rows.start
        offsets = None if maps.offsets is None else maps.offsets[first : first + len(rows)]
        blocks.append(dask.delayed(functools.partial(corrected_band, layout, offsets))(tally))
    joined = gather_blocks(blocks, label="ingest")
    if not joined["time"].size:
        raise layout.error(
            "holds no photons. Check `variable`, `missing`, `region` and `frame_range`."
        )
    lengths, extents, holes, saturated, outermost = dask.compute(
        *(joined[name] for name in ("run_length", "extent", "holes", "saturated", "outermost"))
    )
    warnings = _warnings(holes.sum(), saturated.sum())
    if layout.bins is None and np.count_nonzero(lengths) > 4 * OUTERMOST:
        warnings += _stray_times(np.sort(outermost), reversed_=layout.options.reversed)
    if layout.options.reversed and layout.bins is None:
        last_code = _last_code(layout, extents, maps.offsets)
        joined["time"], extents = joined["time"] + float(last_code), extents + last_code
        warnings.append(
            f"`reversed` came without `bins`, so the converter is taken to have {last_code + 1} "
            "codes. Any other number shifts all times alike: that changes no error, but it moves "
            "`gate` and `reference`. Give `capture.bins`."
        )
    arrays = {
        "run_length": lengths.reshape(maps.mask.shape),
        "time": joined["time"],
        "count": joined["count"],
        "user_mask": maps.mask | holes.reshape(maps.mask.shape),
    }
    if maps.reference is not None:
        arrays["reference"] = maps.reference
    attrs = {
        "window": _window(layout, extents, maps.offsets),
        "bins": layout.bins,
        "periodic": layout.options.periodic,
        "frames": layout.frames,
        "seconds_per_unit": layout.time_axis.seconds_per_unit,
        "simulated": layout.options.simulated,
        "warnings": [*layout.warnings, *maps.warnings, *warnings],
    }
    photons = labelled(PHOTONS_SCHEMA, arrays, attrs)
    return unwrapped(photons, layout.bins) if layout.options.periodic and layout.bins else photons


def _last_code(layout: Layout, extents: Floats, offsets: Floats | None) -> int:
    """That of the smallest binary converter that gives every code, `missing` ones included."""
    largest = -float(extents[:, 0].min()) - (0 if offsets is None else float(offsets.max()))
    # All bits set in the file's own word says nothing about the converter.
    codes = [code for code in layout.options.missing if code not in (2**16 - 1, 2**32 - 1)]
    return 2 ** int(max(largest, 1, *codes)).bit_length() - 1


def _window(layout: Layout, extents: Floats, offsets: Floats | None) -> list[float]:
    """All bins under every offset; without a bin count, the range of the stamps."""
    first, last = float(extents[:, 0].min()), float(extents[:, 1].max())
    if layout.bins is None:
        # Stamps in a large unit, such as seconds, are no codes and have no bin of width 1.
        are_codes = first.is_integer() and last.is_integer()
        return [first, last + (1 if are_codes else min(1, (last - first or abs(last)) / 100))]
    shifts = np.zeros(1) if offsets is None else offsets
    return [min(0.0 - float(shifts.max()), first), layout.bins - float(shifts.min())]


def _warnings(holes: int, saturated: int) -> list[str]:
    warnings = []
    if holes:
        warnings.append(f"{holes} pixels have infinite counts, and are masked.")
    if saturated:
        warnings.append(
            f"{saturated} pixels fired in every frame, so Coates' correction knows nothing after "
            "their last photon and only roughly the rate at it."
        )
    return warnings


def _stray_times(outermost: Floats, *, reversed_: bool) -> list[str]:
    """Without `bins` the window ends at the last stamp, so one that is far out stretches it."""
    first, last = outermost[OUTERMOST - 1], outermost[-OUTERMOST]
    far = max(outermost[[0, -1]], key=lambda time: max(first - time, time - last))
    if max(first - far, far - last) <= _STRAY_SPANS * max(last - first, 1e-300) or first == last:
        return []
    far, first, last = (-far, -last, -first) if reversed_ else (far, first, last)
    return [
        f"A photon has the time {far:.12g}, and nearly all others lie from {first:.12g} to "
        f"{last:.12g}. It stretches the window. If it is a mistake, add its code to `missing`, or "
        "set `crop.gate`."
    ]
