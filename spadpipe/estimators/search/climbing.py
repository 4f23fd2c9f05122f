"""Climbing from a starting delay to the nearest maximum of the exact log-likelihood."""

import math

import numpy as np

from spadpipe.arrays import Floats
from spadpipe.estimators.search.workspace import (
    SLACK,
    STRIDE,
    Loaded,
    Workspace,
    background_cell,
    cubic_origin,
    pixel_background,
)
from spadpipe.jit import borrowing_inline
from spadpipe.sensor.templates import Templates

_LONGEST_STEP = STRIDE / 2
# A Newton step this short (1% of the pulse's sharpest feature) leaves about 1e-4 of that feature.
_CONVERGED = 0.16
_NARROWEST_BRACKET = 1e-3
_MOST_STEPS = 10_000


@borrowing_inline
def _gather(
    templates: Templates, loaded: Loaded, work: Workspace, photons: int, delay: float
) -> tuple[int, float]:
    """List the photons that matter within SLACK of `delay`; sum what the others add to L."""
    first = delay + templates.first_index[loaded.pixel]
    earliest, latest = first + loaded.low - SLACK, first + loaded.high + SLACK
    near, begin, end = 0, 0, photons
    if loaded.spacing > 0:
        begin = max(int((earliest - work.positions[0]) / loaded.spacing), 0)
        end = min(int((latest - work.positions[0]) / loaded.spacing) + 1, photons)
    for photon in range(begin, end):
        position = work.positions[np.uint64(photon)]
        work.near[np.uint64(near)] = photon
        near += (position >= earliest) & (position <= latest)
    far = 0.0
    if loaded.plateau != 0:
        for photon in range(photons):
            far += loaded.plateau * work.weights[photon] * (work.positions[photon] < earliest)
    return near, far


@borrowing_inline
def cubic(cubics: Floats, position: float) -> tuple[float, float, float]:
    """The value and the first two derivatives."""
    node = int(position)
    f, at = position - node, np.uint64(4 * node)
    c0, c1 = cubics[at], cubics[at + np.uint64(1)]
    c2, c3 = cubics[at + np.uint64(2)], cubics[at + np.uint64(3)]
    inner = c2 + f * c3
    half_bend = inner + 2 * f * c3
    return c0 + f * (c1 + f * inner), c1 + f * (half_bend + c2), 2 * half_bend


@borrowing_inline
def _evaluate(
    templates: Templates, loaded: Loaded, work: Workspace, near: int, delay: float
) -> tuple[float, float, float]:
    """L and its first two derivatives, over the gathered photons."""
    origin = delay + cubic_origin(templates, loaded)
    total = slope = bend = 0.0
    for index in range(near):
        photon = np.uint64(work.near[np.uint64(index)])
        position, weight = work.positions[photon], work.weights[photon]
        g0, g1, g2 = cubic(work.cubics, position - origin)
        if weight < 0:
            g0, g1, g2 = cubic(work.rearmed_cubics, position - origin)
        elif len(templates.background_rate) > 1:
            rate = templates.background_rate[background_cell(templates, position)]
            background = pixel_background(templates, loaded.pixel, rate)
            ratio, inverse = max(g0, 0.0) / background, 1 / (max(g0, 0.0) + background)
            e0, e1, e2 = cubic(work.extra_cubics, position - origin)
            g2 = g2 * inverse - (g1 * inverse) ** 2 + e2
            g0, g1 = math.log1p(ratio) + e0, g1 * inverse + e1
        total += weight * g0
        slope -= weight * g1
        bend += weight * g2
    return total, slope, bend


@borrowing_inline
def climb(
    templates: Templates, loaded: Loaded, work: Workspace, photons: int, delay: float
) -> tuple[float, float]:
    """The maximum uphill of `delay`, and L there: Newton steps, kept inside a bracket."""
    end = (templates.stop - templates.start) / templates.step
    delay = min(max(delay, 0.0), end)
    below, above = -math.inf, math.inf
    gathered_at, near, far, total = math.inf, 0, 0.0, 0.0
    for _ in range(_MOST_STEPS):
        if abs(delay - gathered_at) > SLACK:
            gathered_at = delay
            near, far = _gather(templates, loaded, work, photons, delay)
        total, slope, bend = _evaluate(templates, loaded, work, near, delay)
        if slope == 0 and bend <= 0:
            break
        if slope >= 0:
            below = delay
        else:
            above = delay
        step = -slope / bend if bend < 0 else math.copysign(_LONGEST_STEP, slope)
        if abs(step) < _CONVERGED and 0 <= delay + step <= end:
            return delay + step, far + total + slope * step / 2
        target = min(max(delay + min(max(step, -_LONGEST_STEP), _LONGEST_STEP), 0.0), end)
        if target == delay or above - below < _NARROWEST_BRACKET:
            break
        delay = target if below < target < above else (below + above) / 2
    return delay, far + total
