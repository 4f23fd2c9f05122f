"""Which files hold a capture, and how to read the photons in them."""

import glob
import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, ValidationInfo, field_validator, model_validator

from spadpipe.config.base import (
    Code,
    Count,
    Duration,
    InputFile,
    Number,
    Section,
    Whole,
    check_interval,
    search_folders,
)
from spadpipe.config.maps import MapFile

MAX_FILES = 200_000

Axis = Literal["y", "x", "pixel", "frame", "bin", "time", "count"]
Position = Annotated[Whole, Field(ge=0)]

_GRIDDED = ({"y", "x"}, {"y", "x", "frame"}, {"y", "x", "bin"}, {"pixel", "bin"})
_ZARR_MARKERS = ("zarr.json", ".zgroup", ".zarray")


IndexRange = Annotated[tuple[Position, Position], AfterValidator(check_interval)]


class Region(Section):
    """A rectangle of the sensor, counted from 0."""

    y: IndexRange | None = None
    """Rows [start, stop). All of them if omitted."""
    x: IndexRange | None = None
    """Columns [start, stop). All of them if omitted."""


class RawFormat(Section):
    """How to read a binary file that does not describe itself. It needs `shape` and `axes`."""

    dtype: Literal["uint8", "uint16", "uint32", "int16", "int32", "float32", "float64"] = "uint16"
    """The type of one word."""
    byte_order: Literal["little", "big"] = "little"
    """The order of the bytes in a word."""
    header_bytes: Position = 0
    """Bytes to skip once, at the start of each file."""
    words_before: Position = 0
    """Filler words before each frame."""
    words_after: Position = 0
    """Filler words after each frame."""


class Columns(Section):
    """The names of an event list's columns, where they differ from the usual ones."""

    x: str | None = None
    """The pixel's column."""
    y: str | None = None
    """The pixel's row."""
    time: str | None = None
    """The time stamp."""
    count: str | None = None
    """How many photons the line stands for."""
    frame: str | None = None
    """The frame's number, which `frame_range` selects by."""


class CaptureOptions(Section):
    """How to read photons from an array, be it in a file or in memory."""

    axes: tuple[Axis, ...] | None = None
    """The array's axes in order, for MAT files as MATLAB shows them: y, x and `bin` (histograms)
    or `frame` (stamps); [y, x] for a cell array; `bin` and `pixel` for a matrix of histograms;
    the columns x, y and `time` for an event list. Needed unless the file names them."""
    bin_width: Duration | None = None
    """The time of one bin or one step of the stamp's code, such as `55 ps`. Default: what the
    file says. Stamps that name another unit are converted to it."""
    missing: tuple[Code, ...] = ()
    """Codes that mean "no photon". NaN always does."""
    reversed: bool = False
    """Whether the codes run backwards: time = bins - 1 - code."""
    bins: Count | None = None
    """How many codes a stamp can take, such as 4096 for 12 bits. Give it for reversed stamps."""
    periodic: bool = False
    """Whether the `bins` span one period of the laser, so that a pulse at their end goes on at
    their start. The period is then cut where it is quietest, after any `offsets`."""
    shape: tuple[Count, Count] | None = None
    """The sensor's [rows, columns], for raw binary, a `pixel` axis and event lists."""
    pixel_order: Literal["rows", "columns"] | None = None
    """Whether a `pixel` axis lists whole rows or whole columns, one after another. By default
    columns in a MAT file and rows elsewhere, as `reshape` does in MATLAB and NumPy."""
    columns: Columns | None = None
    """The names of an event list's columns."""
    first_pixel: Literal[0, 1] = 0
    """The number that an event list gives to the first row and column."""
    region: Region = Region()
    """The part of the sensor to keep."""
    frame_range: IndexRange | None = None
    """The frames [start, stop) to keep, counted from 0 across all files."""
    frames: Count | None = None
    """The frames or laser cycles behind each histogram. A stack of frames tells this itself."""
    coates: bool = False
    """Undo pile-up with Coates' correction. It needs the number of `frames`."""
    count_scale: Annotated[Number, Field(ge=1e-30)] = 1.0
    """What one photon counts in the file. Counts are divided by it."""
    mask: MapFile | None = None
    """A map that is not zero at bad pixels."""
    offsets: MapFile | None = None
    """A map of each pixel's timing offset, subtracted after any reversal. It is in bins, unless it
    names its unit."""
    reference: MapFile | None = None
    """A map of the true scene in `reference_unit`, to use in place of the pseudo ground truth."""
    reference_unit: Literal["bins", "m", "cm", "mm"] = "bins"
    """`bins`: the reference is a delay on the capture's time axis, after reversal and offsets.
    A length: it is a one-way depth d, whose delay is 2d / c. That needs `bin_width`. A map that
    names its own unit needs no key."""
    reference_zero: Number = 0.0
    """The time in bins at which the reference is zero."""
    simulated: bool = False
    """Label every result as simulated."""

    @field_validator("axes")
    @classmethod
    def _check_axes(cls, axes: tuple[str, ...] | None) -> tuple[str, ...] | None:
        if axes is None:
            return None
        names = set(axes)
        events = names - {"count", "frame"} == {"x", "y", "time"}
        if len(names) < len(axes) or not (events or names in _GRIDDED):
            raise ValueError(
                f"[{', '.join(axes)}] is no layout. Write, in the array's order, [y, x, bin] for "
                "histograms, [y, x, frame] for stamps, [y, x] for a cell array, [bin, pixel] for "
                "a matrix of histograms or [x, y, time] for an event list"
            )
        return axes

    @model_validator(mode="after")
    def _check_reference(self) -> Self:
        if self.reference is None and (self.reference_unit != "bins" or self.reference_zero):
            raise ValueError("`reference_unit` and `reference_zero` need a `reference` map")
        return self


class Capture(CaptureOptions):
    """Measured photons: their files, and how to read them."""

    file: tuple[InputFile, ...] = Field(min_length=1, max_length=MAX_FILES)
    """A file, a folder, a pattern such as `run/frame_*.tif`, or a list of these. The files of a
    folder or pattern are taken in natural order (2 before 10), and a list in its own order."""
    variable: str | None = None
    """The array's name, where the file holds several: `group/name` in HDF5, `name.field` in a
    MATLAB struct, `channel0` in PTU. For an event list, the group or table with its columns."""
    raw: RawFormat | None = None
    """Read the files as raw binary in this format."""

    @field_validator("file", mode="before")
    @classmethod
    def _expand(cls, value: object, info: ValidationInfo) -> object:
        names: Any = value if isinstance(value, list | tuple) else [value]
        if not all(isinstance(name, str | Path) and str(name) for name in names):
            raise ValueError("write the name of a file or folder, a pattern, or a list of these")
        return [file for name in names for file in _files_named(Path(name), search_folders(info))]

    @field_validator("file")
    @classmethod
    def _refuse_repeats(cls, files: tuple[Path, ...]) -> tuple[Path, ...]:
        if len(set(files)) < len(files):
            raise ValueError("a file is named twice, which would count its photons twice")
        return files


def _files_named(name: Path, folders: list[Path]) -> list[Path]:
    """What a name stands for. A name that exists is never taken for a pattern."""
    name = name.expanduser()
    for folder in folders:
        place = folder / name
        if place.is_dir() and not any((place / marker).exists() for marker in _ZARR_MARKERS):
            return _files_in(place)
        if place.exists():
            return [place]
    for folder in folders:
        # Path.glob takes no absolute pattern.
        if matches := glob.glob(str(name), root_dir=folder):  # noqa: PTH207
            return sorted((folder / match for match in matches), key=_natural_order)
    return [name]


def _files_in(folder: Path) -> list[Path]:
    files = [file for file in folder.iterdir() if not file.name.startswith(".")]
    if not files:
        raise ValueError(f"the folder {folder} is empty")
    kinds = sorted({file.suffix.lower() or "no ending" for file in files})
    if len(kinds) > 1:
        raise ValueError(
            f"the folder {folder} holds several kinds of file ({', '.join(kinds[:6])}). Choose "
            f"with a pattern such as {folder.name}/*{max(files, key=_natural_order).suffix}"
        )
    return sorted(files, key=_natural_order)


def _natural_order(path: Path) -> tuple[list[str | int], Path]:
    pieces = re.split(r"(\d+)", str(path).casefold())
    return [int(piece) if index % 2 else piece for index, piece in enumerate(pieces)], path
