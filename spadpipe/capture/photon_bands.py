"""Running a function over a capture's photons, one band of rows at a time."""

import itertools
import uuid
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import dask
import dask.array as da
import numpy as np
import xarray as xr
from dask.delayed import Delayed

from spadpipe.arrays import Integers
from spadpipe.runs import Runs, offsets_from_lengths
from spadpipe.store.blocks import Block

BAND_ENTRIES = 2**20
# A pixel takes about as much working memory as this many entries.
_ENTRIES_PER_PIXEL = 16


class Bands:
    """A capture cut into bands of rows by its photons alone, whatever its chunks."""

    def __init__(self, photons: xr.Dataset) -> None:
        self.lengths: Integers = photons["run_length"].to_numpy().astype(np.int64)
        self._columns = _Column(photons["time"].data), _Column(photons["count"].data)
        per_row = self.lengths.sum(axis=1)
        self._row_starts = offsets_from_lengths(per_row)
        load = offsets_from_lengths(per_row + _ENTRIES_PER_PIXEL * self.lengths.shape[1])
        self._cuts = [0, *(np.flatnonzero(np.diff(load[:-1] // BAND_ENTRIES)) + 1), len(per_row)]

    def __iter__(self) -> Iterator[slice]:
        return itertools.starmap(slice, itertools.pairwise(map(int, self._cuts)))

    def widened(self, rows: slice, halo: int) -> tuple[slice, slice]:
        """`rows` with `halo` more on either side, and where `rows` lies within those."""
        start, stop = max(rows.start - halo, 0), min(rows.stop + halo, len(self.lengths))
        return slice(start, stop), slice(rows.start - start, rows.stop - start)

    def task(self, work: Callable[[Runs], Block], rows: slice) -> Delayed:
        """`work` on the photons of `rows`, whose times and counts keep their stored types."""
        start, stop = self._row_starts[[rows.start, rows.stop]]
        (times, time_cuts), (counts, count_cuts) = (c.pieces(start, stop) for c in self._columns)
        # Bound arguments are hidden from dask, which would take each of them apart.
        job = partial(_run, work, self.lengths[rows], time_cuts, count_cuts)
        return dask.delayed(job, name=f"crop-{uuid.uuid4().hex}")(times, counts)


class _Column:
    """An array as its chunks. Slicing a dask array costs more than cropping a band does."""

    def __init__(self, array: Any) -> None:
        lazy = array if isinstance(array, da.Array) else da.from_array(array, name=False)
        self._chunks = list(lazy.to_delayed())
        self._starts = offsets_from_lengths(lazy.chunks[0])

    def pieces(self, start: int, stop: int) -> tuple[list[Any], list[slice]]:
        """The chunks that hold the entries [start, stop), and the part of each to take."""
        needed = np.flatnonzero((self._starts[:-1] < stop) & (self._starts[1:] > start))
        cuts = [slice(max(start - first, 0), stop - first) for first in self._starts[needed]]
        return [self._chunks[index] for index in needed], cuts


def _run(
    work: Callable[[Runs], Block],
    lengths: Integers,
    time_cuts: list[slice],
    count_cuts: list[slice],
    times: list[Any],
    counts: list[Any],
) -> Block:
    offsets = offsets_from_lengths(lengths.ravel())
    return work(Runs(offsets, _stitched(times, time_cuts), _stitched(counts, count_cuts)))


def _stitched(chunks: list[Any], cuts: list[slice]) -> Any:
    parts = [chunk[cut] for chunk, cut in zip(chunks, cuts, strict=True)]
    return parts[0] if len(parts) == 1 else np.concatenate(parts or [np.empty(0)])
