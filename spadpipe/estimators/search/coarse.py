"""The log-likelihood on a coarse grid over the whole window.

The grid is handled in blocks of one vector, and is all zeros between searches. Grid point i is
element `row_length + i`, so that a photon at the window's edge has room to spill.
"""

import math

import numpy as np
from numpy.typing import NDArray

from spadpipe.arrays import Floats, Integers
from spadpipe.estimators.search.climbing import cubic
from spadpipe.estimators.search.lanes import LANES, add_product, add_scaled, clear, greatest
from spadpipe.estimators.search.workspace import (
    STRIDE,
    Loaded,
    Workspace,
    background_cell,
    cubic_origin,
    fill_rows,
    grid_points,
)
from spadpipe.jit import borrowing, inlined
from spadpipe.sensor.templates import Templates


@borrowing
def scatter(
    templates: Templates, loaded: Loaded, work: Workspace, photons: int
) -> tuple[int, float]:
    """Add every photon to the grid, and list the blocks that may hold something.

    With few photons in a long window only the blocks that they touch are listed, so that the
    cost follows the photons. Returns the number of listed blocks and the photons' total weight.
    """
    margin, points = loaded.row_length, grid_points(templates)
    vectors, all_blocks = margin // LANES - 1, (points + 2 * margin) // LANES + 1
    sparse = 2 * photons * vectors < all_blocks and loaded.plateau == 0
    varying = len(templates.background_rate) > 1 or templates.rearming[1] > 0
    if not work.row_ready[0]:
        fill_rows(templates, loaded, 0, work)
    # Rounds a photon to a table step, and then up to the first grid point that it reaches.
    shift = STRIDE * (margin + 1) - 0.5 - templates.first_index[loaded.pixel] - loaded.coarse_high
    limit = float(STRIDE * (margin + points))
    listed, level, total = 0, 0, 0.0
    for photon in range(photons):
        position, weight = work.positions[np.uint64(photon)], work.weights[np.uint64(photon)]
        if not 0 <= position + shift < limit:
            work.steps[0] += weight * loaded.plateau * (position < 0)
            continue
        total += abs(weight)
        if varying:
            level = templates.background_level[background_cell(templates, position)]
            level = len(templates.level_rate) if weight < 0 else level
            if not work.row_ready[level]:
                fill_rows(templates, loaded, level, work)
        fine = np.uint64(position + shift)
        point, phase = np.int64(fine // np.uint64(STRIDE)), np.int64(fine % np.uint64(STRIDE))
        lane = point & (LANES - 1)
        row = (level * STRIDE + STRIDE - 1 - phase) * margin + LANES - lane
        # Aligned targets let the processor forward one photon's sums to the next.
        for offset in range(0, vectors * LANES, LANES):
            add_scaled(
                work.grid, point - lane + offset, work.rows, row + offset, np.float32(weight)
            )
        if loaded.plateau != 0:
            work.steps[point] += weight * loaded.plateau
        if sparse:
            for block in range(point // LANES, point // LANES + vectors):
                work.blocks[listed] = block
                listed += not work.listed[block]
                work.listed[block] = True
    if sparse:
        return listed, total
    if loaded.plateau != 0:
        _add_plateaus(work, margin + points)
    for block in range(all_blocks):
        work.blocks[np.uint64(block)] = block
    return all_blocks, total


@borrowing
def _add_plateaus(work: Workspace, elements: int) -> None:
    total = 0.0
    for element in range(elements):
        total += work.steps[element]
        work.steps[element] = 0
        work.grid[element] += total


@inlined
def band_matrix(
    templates: Templates, loaded: Loaded, work: Workspace, positions: Floats
) -> tuple[Integers, NDArray[np.float32]]:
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


@borrowing
def multiply(
    loaded: Loaded,
    work: Workspace,
    counts: NDArray[np.float32],
    first_bins: Integers,
    band: NDArray[np.float32],
) -> int:
    """`scatter` for a full histogram: its product with `band_matrix`."""
    blocks = len(first_bins)
    depth = len(band) // (blocks * LANES)
    for block in range(blocks):
        at, first = loaded.row_length + block * LANES, first_bins[np.uint64(block)]
        for later in range(0, depth, LANES):
            add_product(work.grid, at, counts, first + later, band, (block * depth + later) * LANES)
        work.blocks[np.uint64(block)] = loaded.row_length // LANES + block
    return blocks


@borrowing
def find_block_peaks(templates: Templates, loaded: Loaded, work: Workspace, blocks: int) -> int:
    """Note each listed block's peak inside the window; return the grid's highest element."""
    first, stop = loaded.row_length, loaded.row_length + grid_points(templates)
    clear(work.grid, first - LANES)
    clear(work.grid, stop)
    highest, highest_at = np.float32(-1), first
    for index in range(blocks):
        at = work.blocks[np.uint64(index)] * LANES
        peak = greatest(work.grid, at) if first <= at < stop else np.float32(-1)
        work.block_peaks[np.uint64(index)] = peak
        highest_at = at if peak > highest else highest_at
        highest = max(highest, peak)
    lane = 0
    for other in range(1, LANES):
        lane = other if work.grid[np.uint64(highest_at + other)] == highest else lane
    return highest_at + lane


@borrowing
def wipe(work: Workspace, blocks: int) -> None:
    for index in range(blocks):
        block = work.blocks[np.uint64(index)]
        clear(work.grid, block * LANES)
        work.listed[np.uint64(block)] = False
