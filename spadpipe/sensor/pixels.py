"""A batch of pixels at one resolution: the light that each of them receives in one exposure."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from spadpipe.arrays import Floats, Integers
from spadpipe.runs import Runs
from spadpipe.sampling.counts import binomial_counts

OUTLIER_WIDTHS = 3.0
_PIXELS_PER_BATCH = 512


@dataclass(frozen=True)
class Pool:
    """A capture's photons. An exposure is `draws` tries, each yielding one of them by `chance`."""

    photons: Runs
    draws: Floats
    chance: Floats

    def counts(self) -> Runs:
        """The law of each pixel's photon count."""
        return binomial_counts(self.draws, self.chance)


@dataclass(frozen=True)
class Thinning:
    """A capture's photons, of which an exposure keeps each by `chance`."""

    photons: Runs
    chance: float


@dataclass(frozen=True, kw_only=True)
class Pixels:
    """Pixel p receives λ(t) = signal·Σ weight·s(t − delay) / Σ weight + floor_scale·b(t).

    For a capture that rate is only the model behind templates and bounds: its stamps come from
    `pool` or `thinning`.

    Parameters
    ----------
    delays : Runs
        The delays inside each pixel, weighted by the light that each returns.
    signal : ndarray
        Each pixel's mean signal photons.
    floor_scale : ndarray
        Each pixel's share of the receiver's background.
    pool : Pool, optional
        A capture's photons, to draw from with replacement.
    thinning : Thinning, optional
        A capture's photons, to keep by chance.
    arriving : Pixels, optional
        The light that really arrives, where it has echoes or is not what an estimator may assume.

    Examples
    --------
    >>> Pixels.flat([4, 6], signal=10).centre
    array([4., 6.])
    """

    delays: Runs
    signal: Floats
    floor_scale: Floats
    pool: Pool | None = None
    thinning: Thinning | None = None
    arriving: "Pixels | None" = None

    @classmethod
    def flat(cls, delay: ArrayLike, *, signal: ArrayLike, floor_scale: ArrayLike = 1.0) -> "Pixels":
        """Pixels that each see a single delay."""
        delay, signal, floor_scale = (
            np.array(array, dtype=float, ndmin=1)
            for array in np.broadcast_arrays(delay, signal, floor_scale)
        )
        ones = np.ones(len(delay))
        delays = Runs.from_lengths(ones.astype(np.int64), delay, ones)
        return cls(delays=delays, signal=signal, floor_scale=floor_scale)

    def __len__(self) -> int:
        return len(self.signal)

    @cached_property
    def _moments(self) -> tuple[Floats, Floats]:
        return self.delays.moments()

    @property
    def centre(self) -> Floats:
        """The photon-weighted mean delay: what an unbiased estimator aims at."""
        return self._moments[0]

    @property
    def spread(self) -> Floats:
        """The photon-weighted variance of the delays."""
        return self._moments[1]

    def effective_width(self, pulse_width: float) -> Floats:
        """The standard deviation of each pixel's effective pulse."""
        return np.sqrt(self.spread + pulse_width**2)

    def outlier_limits(self, pulse_width: float) -> Floats:
        """The distance from each pixel's centre beyond which an estimate is an outlier."""
        return OUTLIER_WIDTHS * self.effective_width(pulse_width)

    def take(self, indices: Integers) -> "Pixels":
        """The given pixels, in that order."""
        pool = self.pool and Pool(
            self.pool.photons.take(indices), self.pool.draws[indices], self.pool.chance[indices]
        )
        return Pixels(
            delays=self.delays.take(indices),
            signal=self.signal[indices],
            floor_scale=self.floor_scale[indices],
            pool=pool,
            thinning=self.thinning
            and Thinning(self.thinning.photons.take(indices), self.thinning.chance),
            arriving=self.arriving.take(indices) if self.arriving else None,
        )

    def batches(self) -> Iterator[tuple[Integers, "Pixels"]]:
        """A few pixels at a time, with their indices: tables over lags can be long."""
        for first in range(0, len(self), _PIXELS_PER_BATCH):
            indices = np.arange(first, min(first + _PIXELS_PER_BATCH, len(self)))
            yield indices, self.take(indices)
