"""Climbing from every point of the coarse grid that could lead to the global maximum."""

import math

import numpy as np

from spadpipe.estimators.search.climbing import climb
from spadpipe.estimators.search.coarse import highest_point, wipe
from spadpipe.estimators.search.lanes import LANES, lanes_above, lowest_bit
from spadpipe.estimators.search.workspace import STRIDE, Loaded, Workspace
from spadpipe.jit import borrowing, borrowing_inline
from spadpipe.sampling.generator import scramble
from spadpipe.sensor.templates import LEVEL_SPACING, Templates

# The grid misses a peak's height by at most about 3% for lying between its points, 3% for the
# rounding of the photons' times and 3% for the rounding of the background.
_GRID_ERROR = 0.1
_SUM_ERROR = 1e-4
_TIE = 1e-6


@borrowing_inline
def _may_hide_peak(work: Workspace, at: int) -> bool:
    """Whether a grid point is a peak, or a shoulder that could be one between grid points."""
    before, here, after = work.grid[at - 1], work.grid[at], work.grid[at + 1]
    if here >= before and here >= after:
        return True
    uphill = at + 1 if after > before else at - 1
    bend_uphill = work.grid[uphill - 1] - 2 * work.grid[uphill] + work.grid[uphill + 1]
    return before - 2 * here + after > 0.5 * bend_uphill or bend_uphill >= 0


@borrowing_inline
def _roughness(work: Workspace, at: int) -> float:
    """The largest second difference nearby: eight times what a parabola gains between points."""
    roughness = 0.0
    for near in range(at - 1, at + 2):
        roughness = max(
            roughness, abs(work.grid[near - 1] - 2 * work.grid[near] + work.grid[near + 1])
        )
    return roughness


@borrowing_inline
def _start_near(work: Workspace, loaded: Loaded, at: int) -> float:
    """The vertex of the parabola through a grid peak and its neighbours."""
    before, here, after = work.grid[at - 1], work.grid[at], work.grid[at + 1]
    bend = before - 2 * here + after
    is_peak = here >= before and here >= after and bend < 0
    offset = (before - after) / (2 * bend) if is_peak else 0.0
    return STRIDE * (at - loaded.row_length + offset)


@borrowing
def _tie_rank(work: Workspace, photons: int, delay: float) -> np.uint64:
    """An order among equal maxima that favours no part of the window, nor of the list of stamps."""
    salt = 0
    for photon in range(photons):
        salt += int(work.positions[photon]) * int(work.weights[photon])
    return scramble(scramble(np.uint64(salt)) + np.uint64(delay + 0.25))


@borrowing_inline
def _next_rival(
    work: Workspace, blocks: int, last: tuple[int, int], top: int, least: float, bar: float
) -> tuple[int, tuple[int, int]]:
    """The next grid point that could hide a higher peak, or −1, and where to go on from.

    That is the index of a listed block, with a bit for each of its points that is yet to be seen.
    """
    index, lanes = last
    while True:
        while lanes == 0:
            index += 1
            if index >= blocks:
                return -1, (index, lanes)
            lanes = lanes_above(work.grid, work.blocks[np.uint64(index)] * LANES, np.float32(least))
        at = work.blocks[np.uint64(index)] * LANES + lowest_bit(lanes)
        lanes &= lanes - 1
        if at != top and _may_hide_peak(work, at) and work.grid[at] + _roughness(work, at) >= bar:
            return at, (index, lanes)


@borrowing_inline
def highest_peak(
    templates: Templates, loaded: Loaded, work: Workspace, photons: int, filled: tuple[int, float]
) -> float:
    """The global maximum, given the grid's listed blocks and total weight. It wipes the grid."""
    blocks, weight = filled
    top = highest_point(templates, loaded, work, blocks)
    best = height = margin = bar = math.nan
    at, seen = top, (-1, 0)
    # One loop climbs from the top and from its rivals, so that the climb is compiled in once.
    while at >= 0:
        delay, value = climb(templates, loaded, work, photons, _start_near(work, loaded, at))
        if at == top:
            margin = min(_GRID_ERROR * value, loaded.grid_error * weight)
            # Dense background lifts the whole grid, so a share of the height would let all contend.
            rounding = _SUM_ERROR if len(templates.background_rate) == 1 else LEVEL_SPACING
            best, height, bar = delay, value, min(value, work.grid[top]) - rounding * value
        elif value > height + _TIE or (
            value > height - _TIE
            and abs(delay - best) > 1
            and _tie_rank(work, photons, delay) > _tie_rank(work, photons, best)
        ):
            best, height = delay, value
        at, seen = _next_rival(work, blocks, seen, top, max(height - margin, 0.0), bar)
    wipe(work, blocks)
    return best
