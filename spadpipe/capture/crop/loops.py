"""The per-photon loops of the crop. Each takes the three arrays of a `Runs` first."""

import numpy as np

from spadpipe.arrays import Floats, Integers
from spadpipe.jit import inlined, kernel

MARGIN = 16
"""Empty cells either side of the scratch histogram, so that no look-up needs a check."""
SIDEBAND_START = 5
"""The background beside a peak is read from this many cells away up to `MARGIN`."""


@inlined
def first_from(times: Floats, low: int, high: int, time: float) -> int:
    """The first entry of [low, high) at or after `time`."""
    while low < high:
        middle = (low + high) >> 1
        if times[middle] < time:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def sum_between(
    offsets: Integers, times: Floats, weights: Floats, edges: Floats, sums: Floats, at: Integers
) -> None:
    """Fill `sums[p, k]` with the weight in [edges[p, k], edges[p, k + 1]).

    `at[p, k]` becomes the first entry at or after each edge.
    """
    for pixel in range(edges.shape[0]):
        entry, end = offsets[pixel], offsets[pixel + 1]
        entry = first_from(times, entry, end, edges[pixel, 0])
        at[pixel, 0] = entry
        for k in range(1, edges.shape[1]):
            edge, total = edges[pixel, k], 0.0
            while entry < end and times[np.uint64(entry)] < edge:
                total += weights[np.uint64(entry)]
                entry += 1
            sums[pixel, k - 1] = total
            at[pixel, k] = entry


@kernel
def sum_close_pairs(
    offsets: Integers, times: Floats, weights: Floats, distances: Floats, sums: Floats
) -> None:
    """Fill `sums[p, k]` with Σ wi·wj over the pairs with 0 < tj − ti ≤ distances[k]."""
    for pixel in range(len(offsets) - 1):
        low, high = offsets[pixel], offsets[pixel + 1]
        for k in range(len(distances)):
            oldest, behind, total = low, 0.0, 0.0
            for entry in range(low, high):
                earliest = times[np.uint64(entry)] - distances[k]
                while times[np.uint64(oldest)] < earliest:
                    behind -= weights[np.uint64(oldest)]
                    oldest += 1
                total += behind * weights[np.uint64(entry)]
                behind += weights[np.uint64(entry)]
            sums[pixel, k] = total


@kernel
def highest_peaks(
    times: Floats,
    weights: Floats,
    slices: Integers,
    start: float,
    cell: float,
    background: Floats,
    least_share: float,
    found: Floats,
) -> None:
    """The highest peak of each pool's histogram, smoothed over about one cell.

    Pool p is the entries from `slices[p, k, 0]` up to `slices[p, k, 1]`, for every k. For each
    cell, margins included, `floor` holds the background's share of all photons and a factor on the
    height above it. Only cells with a photon, and with `least_share` of the fullest one's weight,
    are tried. `found[p]` becomes the peak's time, the weight in its three cells, the weight in the
    sidebands, and the total.
    """
    cells = np.zeros(len(background))
    touched = np.empty(len(background), np.uint32)
    scale, last = 1.0 / cell, len(background) - 2.0 * MARGIN
    one, two = np.uint64(1), np.uint64(2)
    for pool in range(slices.shape[0]):
        filled, total, fullest = np.uint64(0), 0.0, 0.0
        for k in range(slices.shape[1]):
            for entry in range(slices[pool, k, 0], slices[pool, k, 1]):
                place, weight = (times[np.uint64(entry)] - start) * scale, weights[np.uint64(entry)]
                if weight > 0 and 0 <= place < last:
                    c = np.uint64(np.int64(place) + MARGIN)
                    before = cells[c]
                    touched[filled] = c
                    filled += np.uint64(before == 0)
                    cells[c] = before + weight
                    total += weight
                    fullest = max(fullest, before + weight)
        best, peak = -np.inf, np.int64(MARGIN)
        for index in range(filled):
            c = np.uint64(touched[index])
            if cells[c] < least_share * fullest:
                continue
            near, far = cells[c - one] + cells[c + one], cells[c - two] + cells[c + two]
            height = (
                cells[c] + 0.65 * near + 0.15 * far - 2.6 * total * background[c, 0]
            ) * background[c, 1]
            if height > best:
                best, peak = height, np.int64(c)
        inside, beside = cells[peak - 1] + cells[peak] + cells[peak + 1], 0.0
        for away in range(SIDEBAND_START, MARGIN + 1):
            beside += cells[peak - away] + cells[peak + away]
        lean = (cells[peak + 1] - cells[peak - 1]) / inside
        found[pool, 0] = start + cell * (peak - MARGIN + 0.5 + lean)
        found[pool, 1] = inside
        found[pool, 2] = beside
        found[pool, 3] = total
        for index in range(filled):
            cells[touched[index]] = 0.0


@kernel
def climb(offsets: Integers, times: Floats, weights: Floats, peaks: Floats, reach: float) -> None:
    """Move each peak to the nearby maximum of Σ w·(1 − u²)³, u = (t − peak)/reach.

    A flat background adds nothing to either derivative, so it does not slow Newton's steps.
    """
    for pixel in range(len(peaks)):
        peak, end = peaks[pixel], offsets[pixel + 1]
        for _ in range(6):
            entry = first_from(times, offsets[pixel], end, peak - reach)
            slope, bend = 0.0, 0.0
            while entry < end and times[entry] < peak + reach:
                u = (times[entry] - peak) / reach
                slope += weights[entry] * u * (1 - u * u) ** 2
                bend += weights[entry] * (1 - u * u) * (1 - 5 * u * u)
                entry += 1
            if slope == 0:
                break
            step = slope / max(bend, 6 * abs(slope))
            peak += step * reach
            if abs(step) < 1e-3:
                break
        peaks[pixel] = peak


@kernel
def add_to_histogram(
    times: Floats, weights: Floats, start: float, width: float, histogram: Floats
) -> None:
    """Add the weights to equal bins from `start` on; several times faster than NumPy."""
    scale, bins = 1.0 / width, float(len(histogram))
    for entry in range(len(times)):
        place = (times[entry] - start) * scale
        if 0 <= place < bins:
            histogram[np.uint64(np.int64(place))] += weights[entry]
