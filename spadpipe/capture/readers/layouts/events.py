"""Event lists: a line with x, y and time for each photon."""

import dataclasses
import functools
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spadpipe.capture.readers.containers.registry import listing
from spadpipe.capture.readers.layouts.base import as_slice, split
from spadpipe.capture.readers.layouts.listed import WORKING_BYTES, Entries, Listed
from spadpipe.capture.readers.limits import MAX_VALUES, check_limit
from spadpipe.capture.readers.stored import Index, Stored
from spadpipe.capture.readers.tally import is_whole
from spadpipe.config.capture import CaptureOptions, Columns
from spadpipe.errors import SpadpipeError

Table = dict[str, Stored]
"""Columns of one axis, by their roles."""

# A unit may follow, as in "Time (ps)" and "time_ps".
_UNIT = r"(\s*[(\[].*[)\]]|[ _](ps|ns|px|bins?|index))?"
_USUAL_NAMES = {
    "x": "x|col|column",
    "y": "y|row",
    "time": "t|times?|(time[ _]?)?stamps?",
    "count": "counts?|weights?",
    "frame": "frames?",
}
_SURVEY_BYTES = 2**28


def named_columns(variables: Mapping[str, Stored], group: str | None, names: Columns) -> Table:
    """The columns in `group`, or anywhere, that bear the given or the usual names."""
    table = {}
    prefix = re.escape(group.strip("/")) + "[/.]" if group else "(.*[/.])?"
    for role, name in names:
        pattern = prefix + (re.escape(name) if name else f"({_USUAL_NAMES[role]}){_UNIT}")
        found = {
            key: stored
            for key, stored in variables.items()
            if re.fullmatch(pattern, key, re.IGNORECASE) and _is_column(stored)
        }
        if len(found) > 1 or (name and not found):
            raise SpadpipeError(
                f"{next(iter(variables.values())).path}: has {len(found) or 'no'} columns for "
                f"'{name or role}'. Set `columns.{role}`, or `variable` to their group, from: "
                f"{listing(found or variables)}."
            )
        for stored in found.values():
            table[role] = _column(stored, along=int(np.argmax(stored.shape)), at=0)
    return table


def _is_column(stored: Stored) -> bool:
    """A coordinate of a netCDF or Zarr array may have a column's name, but is none."""
    is_coordinate = stored.facts.axes == (stored.name.rpartition("/")[2],)
    is_vector = len(stored.shape) == 1 or (len(stored.shape) == 2 and 1 in stored.shape)
    return stored.kind == "array" and is_vector and not is_coordinate


def numbered_columns(stored: Stored, roles: Sequence[str]) -> Table:
    """The columns of a table without names, or its rows if only they are as many as `roles`."""
    if stored.kind != "array" or len(stored.shape) != 2 or len(roles) not in stored.shape:
        raise SpadpipeError(
            f"{stored}: is {stored.summary}, but `time` in `axes` stands for an event list of "
            f"{len(roles)} columns. Write `bin` for histograms, or `frame` for a stack of stamps."
        )
    along = 0 if stored.shape[1] == len(roles) else 1
    return {role: _column(stored, along=along, at=at) for at, role in enumerate(roles)}


def _column(stored: Stored, *, along: int, at: int) -> Stored:
    load = functools.partial(_read_column, stored, along, at)
    shape, grain = (stored.shape[along],), (stored.block[along],)
    return dataclasses.replace(stored, shape=shape, grain=grain, load=load)


def _read_column(stored: Stored, along: int, at: int, index: Index) -> Any:
    whole = [index[0] if axis == along else slice(at, at + 1) for axis in range(len(stored.shape))]
    return stored.read(tuple(whole)).ravel()


class Events(Listed):
    """The lists of several files are pooled."""

    title = "event list"

    def __init__(self, tables: Sequence[Table], options: CaptureOptions) -> None:
        self.tables, self.options = tables, options
        first = tables[0]["time"]
        for table in tables:
            if len({column.shape for column in table.values()}) > 1:
                columns = listing({column.name: column for column in table.values()})
                raise SpadpipeError(
                    f"{table['time'].path}: the columns differ in length: {columns}. "
                    "Name those of one event list in `columns`."
                )
        self.expected_entries = sum(table["time"].shape[0] for table in tables)
        check_limit(self.expected_entries, MAX_VALUES, what="values", where=first)
        if not self.expected_entries:
            raise SpadpipeError(f"{first}: holds no photons. Check that it is the file.")
        sensor, first_used = (options.shape, None) if options.shape else self._survey()
        super().__init__(first, options, sensor)
        if first_used:
            self.warnings.append(
                "The event list has no photon in the first row or column. If it counts pixels "
                "from 1, set `first_pixel: 1`; `shape` gives the sensor's size."
            )
        if any("frame" not in table for table in tables):
            self.refuse_frame_range()

    def _survey(self) -> tuple[tuple[int, int], int]:
        """The rows and columns up to the last photon, and the lowest index in either."""
        lowest, highest = math.inf, {"y": 0, "x": 0}
        for table, lines in self.parts(range(0), _SURVEY_BYTES):
            for axis in highest:
                values = self._indices(table, axis, lines, size=2**31)
                lowest = min(lowest, int(values.min()))
                highest[axis] = max(highest[axis], int(values.max()))
        return (highest["y"] + 1, highest["x"] + 1), int(lowest)

    def parts(self, rows: range, budget: int) -> list[tuple[Table, range]]:  # noqa: ARG002
        parts = []
        for table in self.tables:
            grain = max(1, table["time"].block[0])
            step = max(1, budget // (WORKING_BYTES * grain)) * grain
            parts += [(table, lines) for lines in split(range(table["time"].shape[0]), step)]
        return parts

    def entries(self, part: tuple[Table, range]) -> Entries:
        table, lines = part
        index = (as_slice(lines),)
        y, x = (
            self._indices(table, axis, lines, size=size)
            for axis, size in zip("yx", self.sensor, strict=True)
        )
        columns = [y, x, *(table[role].read(index) for role in ("time", "count") if role in table)]
        if self.options.frame_range is not None:
            start, stop = self.options.frame_range
            frame = table["frame"].read(index)
            columns = [column[(start <= frame) & (frame < stop)] for column in columns]
        return Entries(*columns)

    def _indices(self, table: Table, axis: str, lines: range, *, size: int) -> NDArray[np.int64]:
        values, first = table[axis].read((as_slice(lines),)), self.options.first_pixel
        if not is_whole(values):
            raise SpadpipeError(
                f"{table[axis]}: {axis} has values that are empty or no whole numbers. "
                "Give each photon the index of its pixel, and check the order of the columns."
            )
        low, high = values.min().item(), values.max().item()
        if low < first or high >= first + size:
            raise SpadpipeError(
                f"{table[axis]}: a photon has {axis} = {low if low < first else high:.0f}, outside "
                f"{first} to {first + size - 1}. Correct `shape`, which is [rows, columns], or "
                "`first_pixel`."
            )
        return values.astype(np.int64) - first
