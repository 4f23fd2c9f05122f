"""The coarse grid of a full histogram: its product with a banded matrix, where that can matter."""

import math

import numpy as np

from spadpipe.arrays import Floats, Integers, Singles
from spadpipe.estimators.search.climbing import cubic
from spadpipe.estimators.search.lanes import LANES, SUMMED, add_product, greatest, sum_if_counts
from spadpipe.estimators.search.workspace import (
    STRIDE,
    Loaded,
    Workspace,
    cubic_origin,
    grid_points,
)
from spadpipe.jit import borrowing_inline, inlined
from spadpipe.sensor.templates import Templates

# A peak contends from 90% of the best one's height, and the grid errs by less than 5% upwards.
_CONTENDS = 0.8


@inlined
def band_matrix(
    templates: Templates, loaded: Loaded, work: Workspace, positions: Floats
) -> tuple[Integers, Singles]:
    """For evenly spaced positions: each block's first bin, and g by (block, bin, grid point).

    The matrix is empty if one block spans more bins than there are.
    """
    blocks, spacing = (grid_points(templates) + LANES - 1) // LANES, positions[1] - positions[0]
    last_lag = templates.first_index[loaded.pixel] + loaded.coarse_high
    first_lag, origin = last_lag - STRIDE * loaded.taps, cubic_origin(templates, loaded)
    depth = LANES * (int(STRIDE * (loaded.taps + LANES - 1) / spacing) // LANES + 1)
    depth *= depth <= len(positions)
    first_bins, band = np.empty(blocks, np.int64), np.zeros(depth * blocks * LANES, np.float32)
    for block in range(blocks):
        first_bin = math.ceil((block * LANES * STRIDE + first_lag - positions[0]) / spacing)
        first_bins[block] = min(max(first_bin, 0), len(positions) - depth)
        for later in range(depth):
            for lane in range(LANES):
                lag = positions[first_bins[block] + later] - (block * LANES + lane) * STRIDE
                if first_lag <= lag <= last_lag:
                    g = cubic(work.cubics, lag - origin)[0]
                    band[(block * depth + later) * LANES + lane] = g
    return first_bins, band


@borrowing_inline
def add_up(counts: Singles, running: Floats) -> float:
    """Fill `running[k]` with the counts of the first k groups of bins, and return them all.

    That is not finite if a count is negative or not finite.
    """
    whole, total = len(counts) // SUMMED, 0.0
    running[0] = 0
    for group in range(whole):
        total += sum_if_counts(counts, group * SUMMED)
        running[np.uint64(group + 1)] = total
    for index in range(whole * SUMMED, len(counts)):
        total += counts[index] if counts[index] >= 0 else math.nan
    running[whole + 1] = total
    return total


@borrowing_inline
def multiply(
    loaded: Loaded,
    work: Workspace,
    counts: Singles,
    running: Floats,
    matrix: tuple[Integers, Singles, float],
) -> int:
    """`scatter` for a full histogram. `matrix` is `band_matrix` with its largest element.

    A block is at most that element times the counts within its reach. So the blocks around the
    most counts come first, and those that cannot come near their height stay at zero.
    """
    first_bins, band, largest = matrix
    blocks, depth = len(first_bins), len(band) // (len(first_bins) * LANES)
    fullest, most = 0, -1.0
    for group in range(len(running) - 1):
        within = running[np.uint64(group + 1)] - running[np.uint64(group)]
        fullest, most = (group, within) if within > most else (fullest, most)
    listed, highest, start = 0, 0.0, fullest * SUMMED * blocks // len(counts)
    start = min(max(start - 1, 0), blocks - 1)
    for step in range(blocks):
        block = start + step - blocks * (start + step >= blocks)
        first = first_bins[np.uint64(block)]
        if largest * _counts_within(running, first, depth) < _CONTENDS * highest:
            continue
        at = loaded.row_length + block * LANES
        for later in range(0, depth, LANES):
            add_product(work.grid, at, counts, first + later, band, (block * depth + later) * LANES)
        work.blocks[np.uint64(listed)] = at // LANES
        listed += 1
        # The last block has points beyond the window.
        highest = max(highest, greatest(work.grid, at) * (block < blocks - 1))
    return listed


@borrowing_inline
def _counts_within(running: Floats, first: int, bins: int) -> float:
    """No less than the counts of those bins."""
    low, high = np.uint64(first), np.uint64(first + bins + SUMMED - 1)
    return running[high // np.uint64(SUMMED)] - running[low // np.uint64(SUMMED)]
