"""Photons counted by pixel and time: what every layout is turned into."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spadpipe.arrays import Booleans, Integers
from spadpipe.runs import offsets_from_lengths


class Tally(NamedTuple):
    """Each pixel's distinct times in ascending order, and their counts, of which none is zero."""

    lengths: Integers
    times: NDArray[Any]
    counts: NDArray[Any]

    @property
    def pixels(self) -> Integers:
        """The pixel of each entry."""
        return np.repeat(np.arange(len(self.lengths)), self.lengths)

    def keep(self, wanted: Booleans) -> "Tally":
        """Only the `wanted` entries."""
        lengths = np.bincount(self.pixels[wanted], minlength=len(self.lengths))
        return Tally(lengths, self.times[wanted], self.counts[wanted])

    def rearranged(self, pixels: Integers, *, step: int = 1) -> "Tally":
        """The runs in the order of `pixels`, and each backwards if `step` is -1."""
        offsets = offsets_from_lengths(self.lengths).tolist()
        runs = [slice(offsets[pixel], offsets[pixel + 1]) for pixel in pixels.tolist()]
        times, counts = (
            np.concatenate([values[run][::step] for run in runs])
            for values in (self.times, self.counts)
        )
        return Tally(self.lengths[pixels], times, counts)


def is_code(values: NDArray[Any], codes: Sequence[float]) -> Booleans:
    """Where a value is one of the codes. −999.9 is another number once it has been a float32."""
    found = np.zeros(values.shape, bool)
    with np.errstate(over="ignore"):
        for code in codes:
            found |= values == code
            if values.dtype == np.float64 and (code % 1 or abs(code) > 2**53):
                found |= values == float(np.float32(code))
    return found


def is_photon(stamps: NDArray[Any], missing: Sequence[float]) -> Booleans:
    """Where a stamp is finite and no code for "no photon"."""
    return np.isfinite(stamps) & ~is_code(stamps, missing)


def is_whole(values: NDArray[Any]) -> bool:
    return values.dtype.kind != "f" or bool((values == np.rint(values)).all())


def compact(values: NDArray[Any]) -> NDArray[Any]:
    """The values as the first of uint16, int32 and float64 that holds them.

    Each of these holds the one before it, so joined bands have one type however they were cut.
    """
    if values.dtype == np.uint16 or not values.size:
        return values.astype(np.uint16, copy=False)
    if is_whole(values):
        low, high = values.min().item(), values.max().item()
        for dtype in (np.uint16, np.int32):
            if np.iinfo(dtype).min <= low and high <= np.iinfo(dtype).max:
                return values.astype(dtype, copy=False)
    return values.astype(np.float64, copy=False)


def tally_events(
    pixels: Integers, times: NDArray[Any], counts: NDArray[Any] | None, *, size: int
) -> Tally:
    """Count unsorted photons in `size` pixels. Without `counts`, each entry is one photon."""
    times = compact(times)
    if not len(times):
        return Tally(np.zeros(size, np.int64), times, times)
    # One integer key sorts several times faster than a pair of pixel and time.
    distinct, ranks = (
        np.unique(times, return_inverse=True)
        if times.dtype.kind == "f"
        else (None, times.astype(np.int64) - int(times.min()))
    )
    span = int(ranks.max()) + 1
    keys = pixels * span + ranks
    if counts is None:
        keys, sums = np.unique(keys, return_counts=True)
    else:
        keys, entry = np.unique(keys, return_inverse=True)
        sums = np.bincount(entry, weights=counts)
        keys, sums = keys[sums != 0], sums[sums != 0]
    pixels, ranks = np.divmod(keys, span)
    times = ranks + int(times.min()) if distinct is None else distinct[ranks]
    return Tally(np.bincount(pixels, minlength=size), compact(times), compact(sums))


def pooled(tallies: Sequence[Tally]) -> Tally:
    """The photons of several tallies of the same pixels."""
    if len(tallies) == 1:
        return tallies[0]
    pixels, times, counts = (
        np.concatenate([getattr(tally, name) for tally in tallies])
        for name in ("pixels", "times", "counts")
    )
    return tally_events(pixels, times, counts, size=len(tallies[0].lengths))
