"""Event lists: a line with x, y and time for each photon."""

import dataclasses
import functools
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spadpipe.capture.readers.containers.csv_table import line_of
from spadpipe.capture.readers.containers.registry import listing
from spadpipe.capture.readers.labels import split_unit
from spadpipe.capture.readers.layouts.base import as_slice, split
from spadpipe.capture.readers.layouts.listed import WORKING_BYTES, Entries, Listed
from spadpipe.capture.readers.limits import MAX_VALUES, check_limit
from spadpipe.capture.readers.stored import Index, Stored
from spadpipe.capture.readers.tally import is_whole
from spadpipe.config.capture import CaptureOptions, Columns
from spadpipe.errors import SpadpipeError

Table = dict[str, Stored]
"""Columns of one axis, by their roles."""

# The names of a delay after the laser pulse, where `time` may be that since the start.
_DELAY_NAMES = "(nano|micro|d|tcspc[ _]?)times?|tof"
_INDEX = "([ _](px|pixel|bins?|index))?"
_USUAL_NAMES = {
    "x": "x|col|column",
    "y": "y|row",
    "time": "t|times?|(time[ _]?)?stamps?",
    "count": "counts?|weights?",
    "frame": "frames?",
}
_SURVEY_BYTES = 2**28
_CLOCK_SAMPLE = 2**16
# So few events, so many times beyond all the others' index, are taken for strays.
_MOST_STRAYS, _STRAY_FACTOR = 3, 4


def named_columns(variables: Mapping[str, Stored], group: str | None, names: Columns) -> Table:
    """The columns in `group`, or anywhere, that bear the given or the usual names."""
    table = {}
    prefix = re.escape(group.strip("/")) + "[/.]" if group else "(.*[/.])?"
    for role, name in names:
        usual = [_DELAY_NAMES] * (role == "time") + [_USUAL_NAMES[role]]
        for pattern in [re.escape(name)] if name else usual:
            found = {
                key: stored
                for key, stored in variables.items()
                if _is_column(stored)
                and re.fullmatch(f"{prefix}.*", key, re.IGNORECASE)
                and _bears(key, prefix + pattern if name else pattern, exactly=bool(name))
            }
            if found:
                break
        if len(found) > 1 or (name and not found):
            raise SpadpipeError(
                f"{next(iter(variables.values())).path}: has {len(found) or 'no'} columns for "
                f"'{name or role}'. Set `columns.{role}`, or `variable` to their group, from: "
                f"{listing(found or variables)}."
            )
        for stored in found.values():
            table[role] = _column(stored, along=int(np.argmax(stored.shape)), at=0)
    return table


def _bears(key: str, pattern: str, *, exactly: bool) -> bool:
    """A usual name may be followed by a unit, as in "Time (ps)" and "time_ps"."""
    if exactly:
        return bool(re.fullmatch(pattern, key, re.IGNORECASE))
    return bool(re.fullmatch(f"(.*[.])?({pattern}){_INDEX}", split_unit(key)[0]))


def _rises_like_a_clock(times: Stored) -> bool:
    """Delays that are merely sorted repeat, or bunch in a pulse."""
    sample = np.asarray(times.read((slice(0, min(times.shape[0], _CLOCK_SAMPLE)),)), float)
    if (
        len(sample) < 100
        or np.mean(np.diff(sample) > 0) < 0.8
        or np.mean(np.diff(sample) < 0) > 0.01
    ):
        return False
    return bool(np.histogram(sample[np.isfinite(sample)], 10)[0].max() < 0.3 * len(sample))


def _is_column(stored: Stored) -> bool:
    """A coordinate of a netCDF or Zarr array may have a column's name, but is none."""
    is_coordinate = stored.facts.axes == (stored.name.rpartition("/")[2],)
    is_vector = len(stored.shape) > 0 and max(stored.shape) == math.prod(stored.shape)
    return stored.kind == "array" and is_vector and not is_coordinate


def numbered_columns(stored: Stored, roles: Sequence[str]) -> Table:
    """The columns of a table without names, or its rows if only they are as many as `roles`."""
    stored = stored.without_open_end()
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
    return dataclasses.replace(stored, shape=shape, grain=grain, load=load).saying(coordinates=())


def _read_column(stored: Stored, along: int, at: int, index: Index) -> Any:
    whole = [index[0] if axis == along else slice(at, at + 1) for axis in range(len(stored.shape))]
    return stored.read(tuple(whole)).ravel()


class Events(Listed):
    """The lists of several files are pooled."""

    title = "event list"

    def __init__(self, tables: Sequence[Table], options: CaptureOptions, *, by_name: bool) -> None:
        self.tables, self.options, self.by_name = tables, options, by_name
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
        super().__init__([table["time"] for table in tables], options, sensor)
        if _rises_like_a_clock(first):
            self._question_the_clock()
        if first_used:
            self.warnings.append(
                "The event list has no photon in the first row or column. If it counts pixels "
                "from 1, set `first_pixel: 1`; `shape` gives the sensor's size."
            )
        if any("frame" not in table for table in tables):
            self.refuse_frame_range()

    def _question_the_clock(self) -> None:
        doubt = (
            "its times rise through the file like a clock. They must count from each photon's "
            "laser pulse, as nanotimes or microtimes do."
        )
        if not (self.options.columns and self.options.columns.time) and self.by_name:
            raise self.error(f"{doubt} Name that column in `columns.time`, even if it is this one.")
        self.warnings.append(f"{self.first}: {doubt}")

    def _survey(self) -> tuple[tuple[int, int], int]:
        """The rows and columns up to the last photon, and the lowest index in either."""
        lowest = math.inf
        highest: dict[str, list[tuple[int, int, Stored]]] = {"y": [], "x": []}
        for table, lines in self.parts(range(0), _SURVEY_BYTES):
            for axis, found in highest.items():
                values = self._indices(table, axis, lines, size=2**31)
                lowest = min(lowest, int(values.min()))
                last = np.argpartition(-values, min(_MOST_STRAYS, len(values) - 1))[
                    : _MOST_STRAYS + 1
                ]
                found += [(int(values[row]), lines[row], table[axis]) for row in last]
        for axis, found in highest.items():
            found.sort(key=lambda event: -event[0])
            if self.expected_entries > 10 * _MOST_STRAYS:
                self._refuse_a_stray(axis, *found[0], usual=found[_MOST_STRAYS][0])
        return (highest["y"][0][0] + 1, highest["x"][0][0] + 1), int(lowest)

    def _refuse_a_stray(
        self, axis: str, index: int, row: int, column: Stored, *, usual: int
    ) -> None:
        if index > _STRAY_FACTOR * (usual + _STRAY_FACTOR):
            first = self.options.first_pixel
            where = (
                f"line {line_of(column, row)}"
                if column.facts.first_line
                else f"event {row} (from 0)"
            )
            raise SpadpipeError(
                f"{column.path}: {where} has {axis} = {index + first}, and nearly all others are "
                f"at most {usual + first}. Remove that event, or give the sensor's `shape` if it "
                "is real."
            )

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
