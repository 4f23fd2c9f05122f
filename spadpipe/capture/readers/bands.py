"""Cutting the reading of a capture into dask tasks, one for each band of rows."""

import functools
from collections.abc import Sequence
from typing import Any

import dask
import numpy as np
from dask.delayed import Delayed
from numpy.typing import NDArray

from spadpipe.capture.readers.layouts.base import Layout, split
from spadpipe.capture.readers.tally import Tally
from spadpipe.store.blocks import gather_blocks


def band_tallies(layout: Layout, *, budget: int) -> list[tuple[range, Delayed]]:
    """Each band's rows, and the task that counts its photons in about `budget` bytes.

    A task reads its own rows. Where the file's chunks span many bands, as with one compressed
    image for each frame, a first round of tasks reads each chunk once and deals it out.
    """
    together = layout.rows_read_together
    height = max(1, layout.rows_per_band(budget, at_once=False))
    if min(together, len(layout.rows)) <= layout.max_rereads * height:
        bands = (
            split(layout.rows, height - height % together)
            if height >= together
            else [band for group in split(layout.rows, together) for band in _even(group, height)]
        )
        return [(band, _task(_read_and_tally, layout, band, budget)()) for band in bands]
    height = max(1, layout.rows_per_band(budget, at_once=True))
    return [
        dealt
        for group in split(layout.rows, together)
        for dealt in _dealt_tallies(layout, group, _even(group, height), budget)
    ]


def _even(rows: range, height: int) -> list[range]:
    count = -(-len(rows) // height)
    return [rows[len(rows) * i // count : len(rows) * (i + 1) // count] for i in range(count)]


def _task(function: Any, *arguments: Any) -> Any:
    """A delayed function whose first arguments dask neither searches nor hashes."""
    return dask.delayed(functools.partial(function, *arguments), pure=False)


def _read_and_tally(layout: Layout, rows: range, budget: int) -> Tally:
    return layout.tally((layout.read(part, rows) for part in layout.parts(rows, budget)), rows)


def _dealt_tallies(
    layout: Layout, rows: range, bands: Sequence[range], budget: int
) -> list[tuple[range, Delayed]]:
    reads = [_task(_deal, layout, part, rows, bands)() for part in layout.parts(rows, 2 * budget)]
    dealt = gather_blocks(reads, label="read")
    return [
        (band, _task(_tally, layout, band)(*dealt[str(band.start)].to_delayed().ravel()))
        for band in bands
    ]


def _deal(
    layout: Layout, part: Any, rows: range, bands: Sequence[range]
) -> dict[str, NDArray[Any]]:
    pieces = layout.cut(layout.read(part, rows), rows, bands)
    return {str(band.start): piece for band, piece in zip(bands, pieces, strict=True)}


def _tally(layout: Layout, rows: range, *pieces: NDArray[Any]) -> Tally:
    return layout.tally([np.concatenate(pieces)], rows)
