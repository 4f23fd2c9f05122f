"""Scoring estimates against every cell of the scene, and not only against a pixel's mean delay."""

import math
from typing import NamedTuple

import numpy as np

from spadpipe.arrays import Floats
from spadpipe.jit import borrowing, kernel
from spadpipe.runs import Runs
from spadpipe.sensor.upsampling import Points

MISS_WIDTHS = 3
"""The default `tolerance`, in widths of the pulse."""
CELL_TALLIES = ("absolute", "absolute^2", "missed", "missed^2")
FRAME_SUMS = ("area", "mse", "bias", "variance", "mae", "miss_rate")


class Relief(NamedTuple):
    """The true delays under each pixel, with running sums of their area and of area × delay."""

    runs: Runs
    areas: Floats
    moments: Floats
    tolerance: float

    @classmethod
    def of(cls, by_area: Runs, tolerance: float) -> "Relief":
        return cls(by_area, *_running_sums(by_area), tolerance)


@kernel
def _running_sums(runs: Runs) -> tuple[Floats, Floats]:
    areas, moments = np.empty(len(runs.times)), np.empty(len(runs.times))
    for pixel in range(len(runs.offsets) - 1):
        area = moment = 0.0
        for entry in range(runs.offsets[pixel], runs.offsets[pixel + 1]):
            area += runs.weights[entry]
            moment += runs.weights[entry] * (runs.times[entry] - runs.times[runs.offsets[pixel]])
            areas[entry], moments[entry] = area, moment
    return areas, moments


@borrowing
def _below(relief: Relief, first: int, end: int, delay: float) -> tuple[float, float]:
    """The area of a pixel's delays below this one, and their moment about its least."""
    times = relief.runs.times
    if delay <= times[first]:
        return 0.0, 0.0
    low, high = (end, end) if delay > times[end - 1] else (first + 1, end - 1)
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if times[middle] < delay else (low, middle)
    return relief.areas[low - 1], relief.moments[low - 1]


@kernel
def add_to_cell_tallies(
    estimates: Floats, relief: Relief, first_pixel: int, fallback: float, tallies: Floats
) -> None:
    """Add each (pixel, trial) estimate's mean absolute error and missed share to `CELL_TALLIES`."""
    for row in range(len(estimates)):
        first, end = (
            relief.runs.offsets[first_pixel + row],
            relief.runs.offsets[first_pixel + row + 1],
        )
        whole, moment, least = (
            relief.areas[end - 1],
            relief.moments[end - 1],
            relief.runs.times[first],
        )
        for trial in range(estimates.shape[1]):
            estimate = fallback if math.isnan(estimates[row, trial]) else estimates[row, trial]
            if not math.isnan(estimate):
                area, part = _below(relief, first, end, estimate)
                absolute = ((estimate - least) * (2 * area - whole) + moment - 2 * part) / whole
                hit = _below(relief, first, end, estimate + relief.tolerance)[0]
                missed = (
                    1 - (hit - _below(relief, first, end, estimate - relief.tolerance)[0]) / whole
                )
                tallies[row, 0] += absolute
                tallies[row, 1] += absolute * absolute
                tallies[row, 2] += missed
                tallies[row, 3] += missed * missed


@kernel
def score_frame(
    values: Floats, tau: Floats, ideal: Floats, down: Points, across: Points, tolerance: float
) -> Floats:
    """The `FRAME_SUMS` of one map over the points. `ideal` is the upsampled map of the centres."""
    area = squares = bias = variance = absolute = missed = 0.0
    for i in range(len(down.cell)):
        upper, lower, own, v = (
            values[down.before[i]],
            values[down.after[i]],
            values[down.pixel[i]],
            down.share[i],
        )
        for j in range(len(across.cell)):
            true, u = tau[down.cell[i], across.cell[j]], across.share[j]
            if math.isnan(true) or math.isnan(own[across.pixel[j]]):
                continue
            left, right = across.before[j], across.after[j]
            total = weight = 0.0
            for value, share in (
                (upper[left], (1 - v) * (1 - u)),
                (upper[right], (1 - v) * u),
                (lower[left], v * (1 - u)),
                (lower[right], v * u),
            ):
                if not math.isnan(value):
                    total, weight = total + share * value, weight + share
            error, size = total / weight - true, down.length[i] * across.length[j]
            area += size
            squares += size * error**2
            bias += size * (ideal[i, j] - true) ** 2
            variance += size * (total / weight - ideal[i, j]) ** 2
            absolute += size * abs(error)
            missed += size * (abs(error) > tolerance)
    return np.array([area, squares, bias, variance, absolute, missed])
