"""Counting each pixel's time stamps."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spadpipe.arrays import Integers
from spadpipe.jit import kernel

# Two cache lines of 16-bit codes. The histograms of so many pixels stay in the second-level cache.
_TILE = 64
_FRAMES = 192


@kernel
def largest_below(codes: NDArray[np.uint16], limit: np.uint16) -> int:
    """The largest code under `limit`, or 0."""
    largest = np.uint16(0)
    for index in range(len(codes)):
        code = codes[index]
        largest = max(largest, code if code < limit else np.uint16(0))
    return int(largest)


@kernel
def add_stamps(
    codes: NDArray[np.uint16],
    frames_first: bool,
    span: int,
    missing: Integers,
    earlier: tuple[Integers, NDArray[np.uint16], NDArray[Any]],
    result: tuple[Integers, NDArray[np.uint16], NDArray[Any]],
) -> int:
    """Add stamps to the `earlier` runs (lengths, codes, counts), and return the entries written.

    `codes` is (frames, pixels) or (pixels, frames). Those from `span` up are dropped, and so are
    the `missing`. `result` needs room for one entry more than there can be.
    """
    old_lengths, old_codes, old_counts = earlier
    lengths, new_codes, new_counts = result
    tile = _TILE if frames_first else 1
    # The padding keeps the same bin of neighbouring pixels out of the same cache set.
    histograms = np.zeros((tile, (span | 63) + 33), dtype=new_counts.dtype)
    overflow, staged = np.uint64(span), np.empty((_FRAMES, _TILE), np.uint16)
    read = np.uint64(0)
    written = np.uint64(0)
    for first in range(0, len(lengths), tile):
        width = min(tile, len(lengths) - first)
        if frames_first:
            for start in range(0, codes.shape[0], _FRAMES):
                frames = min(_FRAMES, codes.shape[0] - start)
                # A loop that only copies waits for many frames' memory at once.
                for frame in range(frames):
                    line = codes[start + frame, first : first + width]
                    for pixel in range(width):
                        staged[frame, pixel] = min(line[pixel], np.uint16(span))
                for pixel in range(width):
                    histogram = histograms[pixel]
                    for frame in range(frames):
                        histogram[staged[frame, pixel]] += 1
        else:
            line = codes[first]
            for frame in range(len(line)):
                histograms[0, min(np.uint64(line[frame]), overflow)] += 1
        for pixel in range(width):
            histogram = histograms[pixel]
            for _ in range(old_lengths[first + pixel]):
                histogram[old_codes[read]] += old_counts[read]
                read += np.uint64(1)
            for code in missing:
                histogram[code] = 0
            before = written
            for code in range(span):
                # Writing always and advancing sometimes avoids a branch that cannot be predicted.
                count = histogram[code]
                new_codes[written] = code
                new_counts[written] = count
                written += np.uint64(count != 0)
            lengths[first + pixel] = written - before
            histogram[:] = 0
    return int(written)
