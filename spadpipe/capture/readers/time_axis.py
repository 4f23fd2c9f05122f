"""What one step of a capture's times is, from what its files and its keys say."""

from collections.abc import Sequence
from typing import NamedTuple

from spadpipe.capture.readers.labels import agree, duration
from spadpipe.capture.readers.stored import Coordinate, Stored
from spadpipe.config.base import seconds
from spadpipe.config.capture import CaptureOptions
from spadpipe.errors import SpadpipeError


class TimeAxis(NamedTuple):
    seconds_per_unit: float | None
    scale: float
    """The bins in one unit of the stored stamps."""
    first_bin: float
    """The time of a histogram's first bin after the laser pulse, in bins, if the file says it."""
    warnings: list[str]


def _bin_coordinate(stored: Stored, options: CaptureOptions) -> Coordinate | None:
    axes, coordinates = options.axes or (), stored.facts.coordinates
    if "bin" not in axes or len(coordinates) != len(axes):
        return None
    if (bins := coordinates[axes.index("bin")]) and not bins.even:
        raise SpadpipeError(
            f"{stored}: by their coordinates, its bins are unequal in width. Resample them evenly."
        )
    if bins and bins.step < 0 and not options.reversed:
        raise SpadpipeError(
            f"{stored}: by their coordinates, its bins run backwards in time. Set `reversed: true`."
        )
    return bins


def _said(stored: Stored, options: CaptureOptions) -> tuple[float | None, float | None]:
    """The seconds in one bin, and in one unit of the stamps, as far as the file says."""
    bins, unit = _bin_coordinate(stored, options), stored.facts.unit
    width = (
        abs(bins.step) * bins.unit.seconds if bins and bins.unit else stored.facts.seconds_per_unit
    )
    holds_stamps = "bin" not in (options.axes or ()) and stored.kind != "scan"
    return width, unit.seconds if unit and holds_stamps else None


def time_axis(files: Sequence[Stored], options: CaptureOptions) -> TimeAxis:
    first, said = files[0], _said(files[0], options)
    for stored in files[1:]:
        for what, own, other in zip(
            ("bins of", "times in"), _said(stored, options), said, strict=True
        ):
            if own != other and not (own and other and agree(own, other)):
                own_text, other_text = (
                    duration(x) if x else "no stated unit" for x in (own, other)
                )
                raise SpadpipeError(
                    f"{stored}: has {what} {own_text}, but {first.path.name} has {what} "
                    f"{other_text}. List only the files of one capture."
                )
        if abs((later := _start(stored, options)) - _start(first, options)) > 0.5:
            raise SpadpipeError(
                f"{stored}: by its coordinates, its bins start at {later:.6g} bin widths, but "
                f"those of {first.path.name} at {_start(first, options):.6g}. Put them on one axis."
            )
    (width, unit), given, warnings = said, seconds(options.bin_width), []
    if given and width and not agree(given, width):
        warnings.append(
            f"{first.path.name} says that its bins are {duration(width)} wide, but `bin_width` is "
            f"{options.bin_width}, which was used. Remove that key, unless the file is wrong."
        )
    step = given or width or unit
    scale = unit / step if unit and step and abs(unit / step - 1) > 1e-9 else 1.0
    if scale != 1 and step and first.facts.unit:
        warnings.append(
            f"{first.path.name} gives its times in {first.facts.unit.name}. They were converted to "
            f"bins of {duration(step)}, in which `bins`, `gate` and the results count."
        )
    start = _start(first, options) if (bins := _bin_coordinate(first, options)) and bins.unit else 0
    return TimeAxis(step, scale, float(start), warnings)


def _start(stored: Stored, options: CaptureOptions) -> float:
    """The coordinate of the first bin, in bins."""
    bins = _bin_coordinate(stored, options)
    return bins.first / bins.step if bins and bins.step > 0 else 0.0
