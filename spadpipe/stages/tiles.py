"""Cutting binned.zarr into tiles of pixels, for dask."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import xarray as xr
from dask.delayed import Delayed

from spadpipe.arrays import Booleans
from spadpipe.runs import offsets_from_lengths
from spadpipe.sensor.pixel_grid import PixelGrid
from spadpipe.stages.bin import BINNED

_LENGTH_OF = {
    "delay_entry": "delay_length",
    "entry": "run_length",
    "relief_entry": "relief_length",
    "arrival_entry": "arrival_length",
}

TileArrays = Mapping[str, Any]


class Tile(NamedTuple):
    """Consecutive pixels of one resolution."""

    first: int
    size: int
    arrays: dict[str, Delayed]


def pixel_grids(binned: xr.Dataset) -> list[PixelGrid]:
    """The grid of each resolution."""
    return [
        PixelGrid.over(binned.attrs["cells"], n, size)
        for n, size in zip(binned["n"].values.tolist(), binned["bin_size"].values, strict=True)
    ]


def tiles(binned: xr.Dataset, tile_sizes: Sequence[int]) -> list[list[Tile]]:
    """Each resolution's pixels, in tiles of its size. Only the cuts' places are computed."""
    counts = zip(binned["pixels"].values, tile_sizes, strict=True)
    sizes = [np.diff(np.append(np.arange(0, count, size), count)) for count, size in counts]
    chunks = {"pixel": np.concatenate(sizes)}
    for dim, length in _LENGTH_OF.items():
        if length in binned:
            by_tile = _lazy(binned[length]).rechunk((tuple(chunks["pixel"]),))
            chunks[dim] = by_tile.map_blocks(np.sum, keepdims=True, chunks=(1,)).compute()
    parts = {
        str(name): _lazy(variable).rechunk((tuple(chunks[dim]),)).to_delayed()
        for name, variable in binned.data_vars.items()
        if (dim := str(variable.dims[0])) in chunks
    }
    in_turn = (
        dict(zip(parts, arrays, strict=True)) for arrays in zip(*parts.values(), strict=True)
    )
    return [
        [
            Tile(int(first), int(size), next(in_turn))
            for first, size in zip(offsets_from_lengths(own), own, strict=False)
        ]
        for own in sizes
    ]


def _lazy(variable: xr.DataArray) -> da.Array:
    """Dask would otherwise hash an array in memory, only to name it."""
    return variable.data if variable.chunks else da.from_array(variable.data, -1, name=False)


def chosen_pixels(arrays: TileArrays, chosen: Booleans) -> dict[str, Any]:
    """Some pixels of a tile, with their entries."""
    masks = {
        dim: np.repeat(chosen, arrays[name]) for dim, name in _LENGTH_OF.items() if name in arrays
    }
    return {
        name: values[masks.get(BINNED[name].dims[0], chosen)] for name, values in arrays.items()
    }
