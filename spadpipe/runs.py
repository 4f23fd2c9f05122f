"""Per-pixel runs of (time, weight): a contiguous ragged array."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spadpipe.arrays import Floats, Integers


def offsets_from_lengths(lengths: ArrayLike) -> Integers:
    """Where each run starts, followed by where the last one stops."""
    return np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)])


def consecutive(first: NDArray[Any], lengths: Integers) -> tuple[Integers, NDArray[Any]]:
    """The offsets and the values of runs that count up from `first`.

    >>> consecutive(np.array([7, 2]), np.array([2, 3]))
    (array([0, 2, 5]), array([7, 8, 2, 3, 4]))
    """
    offsets = offsets_from_lengths(lengths)
    return offsets, np.arange(offsets[-1]) + np.repeat(first - offsets[:-1], lengths)


class Runs(NamedTuple):
    """Pixel p owns the entries from `offsets[p]` up to `offsets[p + 1]`, in ascending time."""

    offsets: Integers
    times: Floats
    weights: Floats

    @classmethod
    def from_lengths(cls, lengths: ArrayLike, times: ArrayLike, weights: ArrayLike) -> "Runs":
        return cls(
            offsets_from_lengths(lengths),
            np.ascontiguousarray(times, dtype=np.float64),
            np.ascontiguousarray(weights, dtype=np.float64),
        )

    @property
    def lengths(self) -> Integers:
        return np.diff(self.offsets)

    def per_entry(self, per_pixel: Floats) -> Floats:
        """Each pixel's value, repeated for each of its entries."""
        return np.repeat(per_pixel, self.lengths)

    def sum(self, per_entry: Floats) -> Floats:
        """The sum over each pixel's entries; 0 for a pixel that has none."""
        if (filled := self.offsets[1:] > self.offsets[:-1]).all() and len(filled):
            return np.add.reduceat(per_entry, self.offsets[:-1]).astype(float, copy=False)
        sums = np.zeros(len(filled))
        sums[filled] = np.add.reduceat(per_entry, self.offsets[:-1][filled])
        return sums

    def running_sum(self) -> Floats:
        """Each entry's weight plus those before it in its pixel."""
        # Run by run, so that rounding does not depend on which pixels share a batch.
        return np.concatenate([run.cumsum() for run in np.split(self.weights, self.offsets[1:-1])])

    def mean(self, per_entry: Floats) -> Floats:
        """The weighted mean over each pixel's entries; NaN for a pixel without weight."""
        with np.errstate(invalid="ignore"):
            return self.sum(self.weights * per_entry) / self.sum(self.weights)

    def moments(self) -> tuple[Floats, Floats]:
        """The weighted mean and variance of each pixel's times."""
        mean = self.mean(self.times)
        return mean, self.mean((self.times - self.per_entry(mean)) ** 2)

    def take(self, pixels: Integers) -> "Runs":
        """The runs of the given pixels, in that order."""
        offsets, entries = consecutive(self.offsets[pixels], self.lengths[pixels])
        return Runs(offsets, self.times[entries], self.weights[entries])
