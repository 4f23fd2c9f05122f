"""Cutting a frame into tiles. They depend on its size alone, so no number depends on the
machine."""

import itertools
import math
from typing import NamedTuple

_LONGEST_SIDE = {1: 4096, 2: 128}


class FrameTile(NamedTuple):
    """The rows and the columns of pixels that a tile answers for, and those that it sees."""

    core: tuple[slice, slice]
    seen: tuple[slice, slice]

    @property
    def inner(self) -> tuple[slice, slice]:
        """Where the core lies within what is seen."""
        rows, columns = (
            slice(core.start - seen.start, core.stop - seen.start)
            for core, seen in zip(self.core, self.seen, strict=True)
        )
        return rows, columns


def frame_tiles(shape: tuple[int, int], margin: int, longest: int = 0) -> list[FrameTile]:
    longest = longest or _LONGEST_SIDE[1 + (shape[0] > 1)]

    def cuts(side: int) -> list[tuple[slice, slice]]:
        count = math.ceil(side / longest)
        ends = itertools.pairwise(side * index // count for index in range(count + 1))
        return [(slice(a, b), slice(max(a - margin, 0), min(b + margin, side))) for a, b in ends]

    return [
        FrameTile((rows[0], columns[0]), (rows[1], columns[1]))
        for rows, columns in itertools.product(*map(cuts, shape))
    ]
