"""Maps, which are read whole from a file or from memory: scenes, masks, offsets and the like."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from spadpipe.arrays import Floats
from spadpipe.capture.readers.containers.registry import choose, variables_in
from spadpipe.capture.readers.limits import MAX_PIXELS, check_limit
from spadpipe.capture.readers.stored import Stored
from spadpipe.capture.readers.tally import is_code
from spadpipe.config.base import LARGEST_NUMBER
from spadpipe.config.maps import MapFile
from spadpipe.errors import SpadpipeError

# Numbers that programs write where they have no depth.
_USUAL_HOLES = (0, -1, 255, 4095, 32767, -32768, 65535, 2**31 - 1, 2**32 - 1)
_HUGE = 1e10


class Map(NamedTuple):
    """1D or (y, x), with no axis of length 1. A declared hole is NaN."""

    values: Floats
    stored: Stored

    def fitted(self, *shapes: Sequence[int]) -> "Map":
        """Without the empty last column of a text table, if that gives it one of these shapes."""
        if not self.stored.facts.open_ended:
            return self
        less = Map(np.squeeze(self.values[..., :-1]), self.stored.without_open_end())
        return less if less.values.shape in map(squeezed, shapes) else self

    def aligned(self, other: Stored) -> Floats:
        """The values, flipped along each axis whose coordinates run against the other array's."""
        values = self.values
        for axis, role in enumerate(("y", "x")[-values.ndim :]):
            own, theirs = (each.facts.coordinate(role) for each in (self.stored, other))
            if own and theirs and own.step * theirs.step < 0:
                values = np.flip(values, axis)
        return values


def squeezed(shape: Sequence[int]) -> tuple[int, ...]:
    return tuple(length for length in shape if length > 1) or (1,)


def open_map(source: MapFile) -> Map:
    return map_among(variables_in(source.file), source.variable, source.missing)


def map_among(variables: Mapping[str, Stored], name: str | None, missing: Sequence[float]) -> Map:
    stored = choose(variables, name, min_axes=1)
    size, long_axes = math.prod(stored.shape), [a for a, n in enumerate(stored.shape) if n > 1]
    if stored.kind in ("cells", "scan") or not size or len(long_axes) > 2:
        raise SpadpipeError(
            f"{stored}: is {stored.summary}, but a 1D or 2D array of numbers is needed here. "
            "Choose another file or `variable`."
        )
    check_limit(size, MAX_PIXELS, what="values", where=stored)
    raw = stored.read().toarray() if stored.kind == "sparse" else np.asarray(stored.read())
    values = np.atleast_1d(np.where(is_code(raw, missing), np.nan, raw.astype(float)).squeeze())
    roles = [stored.facts.roles[axis] for axis in long_axes] if stored.facts.axes else []
    if len(roles) == 2 and (roles[0] == "x" or roles[1] == "y"):
        values = values.T
    return _in_range(Map(np.ascontiguousarray(values), stored))


def _in_range(source: Map) -> Map:
    """Refuse values whose squares would overflow. They are nearly always marks for holes."""
    if (np.abs(finite := source.values[np.isfinite(source.values)]) > LARGEST_NUMBER).any():
        raise SpadpipeError(
            f"{source.stored}: holds the value {max(finite, key=abs)!s}. If it marks a hole, add "
            "it to `missing`."
        )
    return source


def doubts_about_depths(depths: Map, key: str, *, around_zero: bool = False) -> Iterator[str]:
    """Warnings about holes that count as depths. `key` is the one that would declare them.

    Values that lie `around_zero`, as offsets do, may well be 0 or −1.
    """
    values = depths.values[np.isfinite(depths.values)]
    distinct = np.unique(values)
    for code, rest in ((distinct[:1], distinct[1:]), (distinct[-1:], distinct[:-1])):
        if not len(rest) or (around_zero and abs(code[0]) <= 1):
            continue
        nines = set(f"{abs(code[0]):.6g}".replace(".", "")) == {"9"} and abs(code[0]) > 90
        gap, span = np.abs(rest - code).min(), np.ptp(rest)
        # The gap must stand out from the map's own steps, or be most of its range.
        apart = gap > max(0.5 * span, 0) or gap > max(
            0.05 * span, 10 * np.diff(rest).max(initial=0)
        )
        if apart and (
            code[0] in _USUAL_HOLES or nines or abs(code[0]) >= _HUGE * max(span, 1) / 100
        ):
            yield (
                f"{depths.stored}: {np.sum(values == code):,} of its values are exactly "
                f"{code[0]:.8g}, far from the others, which run from {rest[0]:.6g} to "
                f"{rest[-1]:.6g}. They count as they are. If they mark holes, set `{key}: "
                f"[{code[0]:.8g}]`."
            )
    if depths.stored.facts.open_ended:
        yield (
            f"{depths.stored}: its last column is empty, and is read as holes. If its lines only "
            "end in a delimiter, remove that."
        )
