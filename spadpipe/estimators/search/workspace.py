"""The working memory of a search, and loading one pixel's template into it.

Inside the search, times are counted in table steps from the window's start.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spadpipe.arrays import Floats, Integers, Singles
from spadpipe.estimators.search.lanes import LANES
from spadpipe.jit import borrowing, inlined
from spadpipe.sensor.templates import LEVEL_SPACING, Templates

STRIDE = 8
"""Table steps between the points of the coarse grid: half the pulse's sharpest feature."""
SLACK = 2 * STRIDE
"""How far the delay may move before the photons near it are gathered again."""

_NEGLIGIBLE = 1e-9
_NEGLIGIBLE_COARSE = 3e-3
_PADDING = 2 * SLACK + 4


class Workspace(NamedTuple):
    """Arrays that are allocated once and serve every search of a batch."""

    positions: Floats
    weights: Floats
    """Negative for the end of a dead time."""
    near: Integers
    cubics: Floats
    extra_cubics: Floats
    rearmed_cubics: Floats
    rows: Singles
    row_ready: NDArray[np.bool_]
    grid: Singles
    steps: Floats
    blocks: Integers
    listed: NDArray[np.bool_]


class Loaded(NamedTuple):
    """Where the current pixel's template is not negligible, as indices of its samples."""

    pixel: int
    low: int
    high: int
    coarse_high: int
    taps: int
    row_length: int
    plateau: float
    """g of a photon long before the pulse: not zero under first-photon detection."""
    grid_error: float
    """The most that one photon can add to the coarse grid's error about a peak's height."""
    spacing: float
    """Between consecutive positions if they are all the bins of a histogram, and else 0."""


@inlined
def grid_points(templates: Templates) -> int:
    return math.ceil((templates.stop - templates.start) / (templates.step * STRIDE)) + 1


@inlined
def _row_length(taps: int) -> int:
    """Room for the taps at any offset within a vector, and for one vector of zeros in front."""
    return LANES * ((taps + 2 * LANES - 2) // LANES + 1)


@inlined
def allocate(templates: Templates, photons: int) -> Workspace:
    samples = 0
    for pixel in range(len(templates.first_index)):
        samples = max(samples, templates.offsets[pixel + 1] - templates.offsets[pixel])
    row_length = _row_length(samples // STRIDE + 1)
    blocks = (grid_points(templates) + 2 * row_length) // LANES + 2
    # The ends of dead times have the last level of rows, and as many entries as the photons.
    levels = len(templates.level_rate) + 1
    photons = 2 * photons + 1 if templates.rearming[1] else photons
    return Workspace(
        np.empty(photons + 1),
        np.ones(photons + 1),
        np.empty(photons + 1, np.int64),
        np.empty(4 * (samples + 2 * _PADDING)),
        np.empty(4 * (samples + 2 * _PADDING)),
        np.empty(4 * (samples + 2 * _PADDING)),
        np.empty(levels * STRIDE * row_length, np.float32),
        np.empty(levels, np.bool_),
        np.zeros(blocks * LANES, np.float32),
        np.zeros(blocks * LANES),
        np.empty(blocks + 1, np.int64),
        np.zeros(blocks, np.bool_),
    )


@borrowing
def pixel_background(templates: Templates, pixel: int, rate: float) -> float:
    return max(templates.floor_scale[pixel] * rate, templates.least_background[pixel], 1e-300)


@borrowing
def background_cell(templates: Templates, position: float) -> int:
    cells = len(templates.background_rate)
    cell = position * templates.step / (templates.stop - templates.start) * cells
    return int(min(max(cell, 0.0), cells - 1.0))


@borrowing
def _extent(
    templates: Templates, pixel: int, background: float, tolerance: float
) -> tuple[int, int]:
    """The first and last sample at which g differs from its value far away."""
    begin, end = templates.offsets[pixel], templates.offsets[pixel + 1]
    signal, extra = templates.signal, templates.extra
    peak = 0.0
    for sample in range(begin, end):
        peak = max(peak, signal[sample])
    least = tolerance * math.log1p(peak / background)
    low, high = begin, end - 1
    while low < high and signal[low] / background + abs(extra[low] - extra[begin]) < least:
        low += 1
    while low < high and signal[high] / background + abs(extra[high]) < least:
        high -= 1
    return low - begin, high - begin


@borrowing
def _fit_cubics(cubics: Floats, intervals: int) -> None:
    """Given the value at each node in its first slot, fill in the cubic through four nodes."""
    for at in range(4, 4 * (intervals - 2), 4):
        before, here, after, beyond = cubics[at - 4], cubics[at], cubics[at + 4], cubics[at + 8]
        cubics[at + 1] = after - before / 3 - here / 2 - beyond / 6
        cubics[at + 2] = (before + after) / 2 - here
        cubics[at + 3] = (beyond - before) / 6 + (here - after) / 2


@borrowing
def load(templates: Templates, pixel: int, work: Workspace, spacing: float) -> Loaded:
    """Make a pixel's template the current one.

    Over a uniform background the cubics hold g itself. Otherwise they hold the signal and the extra
    term, and each photon takes its own logarithm.
    """
    begin = templates.offsets[pixel]
    background = pixel_background(templates, pixel, templates.level_rate[-1])
    low, high = _extent(templates, pixel, background, _NEGLIGIBLE)
    coarse_low, coarse_high = _extent(templates, pixel, background, _NEGLIGIBLE_COARSE)
    uniform = len(templates.background_rate) == 1
    nodes = high - low + 1 + 2 * _PADDING
    previous, slope = templates.extra[begin], 0.0
    highest = steepest = sharpest = 0.0
    for node in range(nodes):
        sample = begin + min(max(low + node - _PADDING, low), high)
        signal, extra = templates.signal[sample], templates.extra[sample]
        g = math.log1p(signal / background) + extra
        work.cubics[4 * node], work.extra_cubics[4 * node] = g if uniform else signal, extra
        sharpest = max(sharpest, slope - (g - previous))
        previous, slope = g, g - previous
        highest, steepest = max(highest, g), max(steepest, abs(slope))
    # A peak lies within half a stride of a grid point, and a photon is rounded by half a step.
    grid_error = sharpest * STRIDE**2 / 8 + steepest / 2 + _NEGLIGIBLE_COARSE * highest
    grid_error += 0 if uniform else LEVEL_SPACING
    # Beside the photon, the end of its dead time errs too.
    grid_error *= 2 if templates.rearming[1] else 1
    _fit_cubics(work.cubics, nodes)
    if not uniform:
        _fit_cubics(work.extra_cubics, nodes)
    if templates.rearming[1]:
        for node in range(nodes):
            sample = begin + min(max(low + node - _PADDING, low), high)
            work.rearmed_cubics[4 * node] = templates.rearmed[sample]
        _fit_cubics(work.rearmed_cubics, nodes)
    for level in range(len(work.row_ready)):
        work.row_ready[level] = False
    taps = (coarse_high - coarse_low) // STRIDE + 1
    plateau = templates.extra[begin]
    return Loaded(
        pixel, low, high, coarse_high, taps, _row_length(taps), plateau, grid_error, spacing
    )


@borrowing
def cubic_origin(templates: Templates, loaded: Loaded) -> int:
    """The lag, in table steps, of the cubics' first node."""
    return templates.first_index[loaded.pixel] + loaded.low - _PADDING


@borrowing
def fill_rows(templates: Templates, loaded: Loaded, level: int, work: Workspace) -> None:
    """What one photon adds to the coarse grid, for each of its positions between grid points."""
    begin = templates.offsets[loaded.pixel]
    is_photon = level < len(templates.level_rate)
    term = templates.extra if is_photon else templates.rearmed
    rate = templates.level_rate[level if is_photon else 0]
    background = pixel_background(templates, loaded.pixel, rate)
    for phase in range(STRIDE):
        row = (level * STRIDE + phase) * loaded.row_length
        for slot in range(loaded.row_length):
            tap = slot - LANES
            sample = loaded.coarse_high - phase - STRIDE * tap
            value = 0.0
            if 0 <= tap < loaded.taps and sample >= 0:
                value = is_photon * math.log1p(templates.signal[begin + sample] / background)
                value += term[begin + sample] - loaded.plateau
            work.rows[row + slot] = value
    work.row_ready[level] = True
