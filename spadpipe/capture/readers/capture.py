"""From a capture's settings to its layout, by the files' headers."""

from collections.abc import Sequence
from pathlib import Path

from spadpipe.capture.readers.containers.raw import raw_array
from spadpipe.capture.readers.containers.registry import choose, listing, variables_in
from spadpipe.capture.readers.layouts.base import Layout, misfit, unlike
from spadpipe.capture.readers.layouts.cells import Cells
from spadpipe.capture.readers.layouts.cube import Cube
from spadpipe.capture.readers.layouts.events import Events, Table, named_columns, numbered_columns
from spadpipe.capture.readers.layouts.matrix import Matrix
from spadpipe.capture.readers.layouts.scan import Scan
from spadpipe.capture.readers.layouts.stack import Stack
from spadpipe.capture.readers.pixel_maps import read_pixel_maps
from spadpipe.capture.readers.stored import Stored
from spadpipe.config.capture import Capture, CaptureOptions, Columns
from spadpipe.errors import SpadpipeError

EVENT_ROLES = {"x", "y", "time"}
DENSE_AXES = ({"y", "x", "bin"}, {"y", "x", "frame"})


def capture_shape(capture: Capture) -> tuple[int, int]:
    """The rows and columns that ingest will give, after all checks that need no photons.

    It reads headers and the capture's maps; of an event list without `shape`, also x and y.
    """
    layout = open_capture(capture)
    read_pixel_maps(layout)
    return len(layout.rows), len(layout.columns)


def open_capture(capture: Capture) -> Layout:
    found = [_photons_in(path, capture) for path in capture.file]
    tables = [each for each in found if isinstance(each, dict)]
    arrays = [each for each in found if isinstance(each, Stored)]
    if any(stored.facts.simulated for stored in arrays):
        capture = capture.model_copy(update={"simulated": True})
    if tables and arrays:
        raise unlike(arrays[0], tables[0]["time"])
    return _checked(Events(tables, capture)) if tables else layout_of(arrays, capture)


def _photons_in(path: Path, capture: Capture) -> Stored | Table:
    """A file's array, or the named columns of its event list."""
    if capture.raw is not None:
        return raw_array(path, capture.raw, capture)
    variables = variables_in(path)
    axes = set(capture.axes or ())
    if axes <= {"y", "x"} or "time" in axes:
        table = named_columns(variables, capture.variable, capture.columns or Columns())
        has_cells = any(stored.kind == "cells" for stored in variables.values())
        if table.keys() >= EVENT_ROLES and ("time" in axes or not has_cells):
            return table
        if capture.columns or (
            len(table) > 1 and all(len(v.shape) == 1 for v in variables.values())
        ):
            raise SpadpipeError(
                f"{path}: has no column for {' or '.join(sorted(EVENT_ROLES - table.keys()))}. "
                f"Name it in `columns`, from: {listing(variables)}."
            )
    return choose(variables, capture.variable, min_axes=2)


def layout_of(files: Sequence[Stored], options: CaptureOptions) -> Layout:
    """The layout that the kind of array and its axes stand for."""
    first = files[0]
    if first.kind == "scan":
        return _checked(Scan(files, options))
    axes = _axes(first, options)
    options = options.model_copy(update={"axes": axes})
    if "time" in axes:
        return _checked(Events([numbered_columns(stored, axes) for stored in files], options))
    if first.kind == "cells":
        return _checked(Cells(files, options))
    if "pixel" in axes:
        return _checked(Matrix(files, options))
    if len(axes) == 2:
        raise misfit(first, axes)
    return _checked((Cube if "bin" in axes else Stack)(files, options))


def _axes(stored: Stored, options: CaptureOptions) -> tuple[str, ...]:
    """The axes that the user gave, or else those that the file names."""
    named = stored.facts.axes or ()
    known = set(named) in DENSE_AXES
    if options.axes is None and not known:
        raise SpadpipeError(
            f"{stored}: is {stored.summary}, and does not say which axis is which. Give `axes`, "
            "such as [y, x, bin] or [frame, y, x]; `spadpipe inspect` proposes them."
        )
    if known and options.axes not in (None, named):
        raise SpadpipeError(
            f"{stored}: names its axes [{', '.join(named)}], but `axes` is "
            f"[{', '.join(options.axes or ())}]. Correct or remove `axes`."
        )
    return options.axes or named


def _checked(layout: Layout) -> Layout:
    options = layout.options
    if options.coates and layout.frames is None:
        raise layout.error("`coates` needs the laser cycles behind each pixel. Give `frames`.")
    if options.periodic and layout.bins is None:
        raise layout.error("`periodic` needs the period, in steps of the stamps. Give `bins`.")
    return layout
