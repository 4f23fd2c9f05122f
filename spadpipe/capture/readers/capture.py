"""From a capture's settings to its layout, by the files' headers."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from spadpipe.capture.readers.axes import DENSE_AXES, axes_of, without_spare_axes
from spadpipe.capture.readers.containers.raw import raw_array
from spadpipe.capture.readers.containers.registry import choose, listing, variables_in
from spadpipe.capture.readers.layouts.base import Layout, misfit, unlike
from spadpipe.capture.readers.layouts.cells import Cells
from spadpipe.capture.readers.layouts.cube import Cube
from spadpipe.capture.readers.layouts.events import Events, Table, named_columns, numbered_columns
from spadpipe.capture.readers.layouts.matrix import Matrix
from spadpipe.capture.readers.layouts.scan import Scan
from spadpipe.capture.readers.layouts.stack import Stack
from spadpipe.capture.readers.maps import squeezed
from spadpipe.capture.readers.pixel_maps import read_pixel_maps
from spadpipe.capture.readers.stored import Stored
from spadpipe.config.capture import Capture, CaptureOptions, Columns
from spadpipe.errors import SpadpipeError

EVENT_ROLES = {"x", "y", "time"}


def capture_shape(capture: Capture) -> tuple[int, int]:
    """The rows and columns that ingest will give, after all checks that need no photons.

    It reads headers and the capture's maps; of an event list without `shape`, also x and y.
    """
    layout = open_capture(capture)
    read_pixel_maps(layout)
    return len(layout.rows), len(layout.columns)


def open_capture(capture: Capture) -> Layout:
    found: list[Stored | Table] = []
    covered: set[Path] = set()
    for path in capture.file:
        if capture.raw is not None:
            found.append(raw_array(path, capture.raw, capture))
        # Each file of a TIFF series gives the whole series, which must count once.
        elif path not in covered:
            found.append(photons := _photons_among(variables_in(path), capture.variable, capture))
            covered.update(source.resolve() for source in _first(photons).facts.sources)
    # A virtual dataset holds its sources' photons, even those of files that came before it.
    kept = [each for each in found if _first(each).path not in covered]
    return _layout_of(kept, capture)


def open_array(array: Any, options: CaptureOptions) -> Layout:
    """The layout of a capture in memory."""
    from spadpipe.capture.readers.containers.memory import variables_of

    return _layout_of([_photons_among(variables_of(array), None, options)], options)


def _first(photons: Stored | Table) -> Stored:
    return photons["time"] if isinstance(photons, dict) else photons


def _photons_among(
    variables: Mapping[str, Stored], name: str | None, options: CaptureOptions
) -> Stored | Table:
    """The array, or the named columns of an event list."""
    axes = set(options.axes or ())
    if axes <= {"y", "x"} or "time" in axes:
        table = named_columns(variables, name, options.columns or Columns())
        has_cells = any(stored.kind == "cells" for stored in variables.values())
        if table.keys() >= EVENT_ROLES and ("time" in axes or not has_cells):
            return table
        if options.columns or (
            len(table) > 1 and all(len(v.shape) == 1 for v in variables.values())
        ):
            raise SpadpipeError(
                f"{next(iter(variables.values())).path}: has no column for "
                f"{' or '.join(sorted(EVENT_ROLES - table.keys()))}. "
                f"Name it in `columns`, from: {listing(variables)}."
            )
    volumes = {
        key: each
        for key, each in variables.items()
        if len(squeezed(each.shape)) > 2 or each.problem
    }
    wants_volume = name is None and len(volumes) == 1 and (not axes or axes in DENSE_AXES)
    if wants_volume and all(each.kind == "array" for each in variables.values()):
        return choose(volumes, None, min_axes=2)
    return choose(variables, name, min_axes=2)


def _layout_of(found: Sequence[Stored | Table], options: CaptureOptions) -> Layout:
    """The layout that the kind of array and its axes stand for."""
    tables = [each for each in found if isinstance(each, dict)]
    files = [each for each in found if isinstance(each, Stored)]
    if any(_first(each).facts.simulated for each in found):
        options = options.model_copy(update={"simulated": True})
    if tables and files:
        raise unlike(files[0], tables[0]["time"])
    if tables:
        return _checked(Events(tables, options, by_name=True))
    if files[0].kind == "scan":
        return _checked(Scan(files, options))
    wanted = options.axes
    files = [without_spare_axes(each, wanted) for each in files]
    first, axes = files[0], axes_of(files[0], wanted)
    for stored in files[1:]:
        axes_of(stored, axes)
    options = options.model_copy(update={"axes": axes})
    if "time" in axes:
        tables = [numbered_columns(stored, axes) for stored in files]
        return _checked(Events(tables, options, by_name=False))
    if first.kind == "cells":
        return _checked(Cells(files, options))
    if "pixel" in axes:
        return _checked(Matrix([each.without_open_end() for each in files], options))
    if len(axes) == 2:
        raise misfit(first, axes)
    return _checked(
        (Cube if "bin" in axes else Stack)([each.without_open_end() for each in files], options)
    )


def _checked(layout: Layout) -> Layout:
    options = layout.options
    if options.coates and layout.frames is None:
        raise layout.error("`coates` needs the laser cycles behind each pixel. Give `frames`.")
    if options.periodic and layout.bins is None:
        raise layout.error("`periodic` needs the period, in steps of the stamps. Give `bins`.")
    return layout
