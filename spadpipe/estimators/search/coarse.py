"""The log-likelihood on a coarse grid over the whole window.

The grid is handled in blocks of one vector, and is all zeros between searches. Grid point i is
element `row_length + i`, so that a photon at the window's edge has room to spill.
"""

import numpy as np

from spadpipe.estimators.search.lanes import LANES, add_scaled, clear, place_of_greatest
from spadpipe.estimators.search.workspace import (
    STRIDE,
    Loaded,
    Workspace,
    background_cell,
    fill_rows,
    grid_points,
)
from spadpipe.jit import borrowing, borrowing_inline
from spadpipe.sensor.templates import Templates

_USUAL_VECTORS = 3
"""Those that one photon of a Gaussian pulse reaches."""


@borrowing_inline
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
    if vectors == _USUAL_VECTORS and not (sparse or varying or loaded.plateau != 0):
        return _list_all(work, all_blocks), _scatter_plainly(work, photons, shift, limit)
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
        point = _add_photon(work, position + shift, weight, level, vectors)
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
    return _list_all(work, all_blocks), total


@borrowing_inline
def _scatter_plainly(work: Workspace, photons: int, shift: float, limit: float) -> float:
    """The usual case of `scatter`. With its sizes known and no branch, it takes half the time."""
    total = 0.0
    for photon in range(photons):
        place, weight = work.positions[np.uint64(photon)] + shift, work.weights[np.uint64(photon)]
        if 0 <= place < limit:
            total += weight
            _add_photon(work, place, weight, 0, _USUAL_VECTORS)
    return total


@borrowing_inline
def _add_photon(work: Workspace, place: float, weight: float, level: int, vectors: int) -> int:
    """Returns the first grid point that it reaches."""
    fine = np.uint64(np.int64(place))
    point, phase = np.int64(fine // np.uint64(STRIDE)), np.int64(fine % np.uint64(STRIDE))
    lane = point & (LANES - 1)
    row = (level * STRIDE + STRIDE - 1 - phase) * (vectors + 1) * LANES + LANES - lane
    # Aligned targets let the processor forward one photon's sums to the next.
    for offset in range(0, vectors * LANES, LANES):
        add_scaled(work.grid, point - lane + offset, work.rows, row + offset, np.float32(weight))
    return int(point)


@borrowing_inline
def _list_all(work: Workspace, blocks: int) -> int:
    for block in range(blocks):
        work.blocks[np.uint64(block)] = block
    return blocks


@borrowing
def _add_plateaus(work: Workspace, elements: int) -> None:
    total = 0.0
    for element in range(elements):
        total += work.steps[element]
        work.steps[element] = 0
        work.grid[element] += total


@borrowing_inline
def highest_point(templates: Templates, loaded: Loaded, work: Workspace, blocks: int) -> int:
    """Clear what has spilled over the window's ends, and return the grid's highest element."""
    first, stop = loaded.row_length, loaded.row_length + grid_points(templates)
    for at in range(0, first, LANES):
        clear(work.grid, at)
        clear(work.grid, stop + at)
    top = place_of_greatest(work.grid, work.blocks, blocks)
    return top if first <= top < stop else first


@borrowing_inline
def wipe(work: Workspace, blocks: int) -> None:
    for index in range(blocks):
        block = work.blocks[np.uint64(index)]
        clear(work.grid, block * LANES)
        work.listed[np.uint64(block)] = False
