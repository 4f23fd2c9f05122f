"""Drawing the time stamps of a sensor that records at most one for each pixel and frame."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spadpipe.arrays import Floats, Integers
from spadpipe.jit import kernel
from spadpipe.sampling.poisson_process import inverse_cdf
from spadpipe.scene.pulses import Pulse

QUANTILE_BITS = 14
FRACTION_BITS = 24
"""Origins and lags are whole numbers with this many bits after the point."""


@kernel
def stamp_frames(
    bits: NDArray[np.uint32],
    limits: Integers,
    origins: Integers,
    lags: Integers,
    bins: int,
    no_photon: int,
    stamps: NDArray[np.uint16],
) -> None:
    """Fill `stamps` from two words of `bits` each, without a branch that chance decides.

    The first word picks one of six kinds of frame, by how many of the five `limits` it reaches. The
    second picks what is added to the kind's origin: one of the `lags` for the first two kinds, a
    uniform code for the third, and nothing for the rest. A time outside the codes gives no photon.
    """
    a, b, c, d, e = limits[0], limits[1], limits[2], limits[3], limits[4]
    for frame in range(len(stamps)):
        choice, word = np.int64(bits[np.uint64(2 * frame)]), bits[np.uint64(2 * frame + 1)]
        kind = (choice >= a) + (choice >= b) + (choice >= c) + (choice >= d) + (choice >= e)
        lag = lags[np.uint64(word >> (32 - QUANTILE_BITS))] & -np.int64(kind < 2)
        uniform = (np.int64(word) * bins) >> 32 & -np.int64(kind == 2)
        code = ((origins[np.uint64(kind)] + lag) >> FRACTION_BITS) + uniform
        outside = (code | (bins - 1 - code)) >> 63
        stamps[frame] = (code & ~outside) | (no_photon & outside)


@dataclass(frozen=True)
class FrameSensor:
    """What all pixels share. A stamp with the code k stands for the times within ½ of k."""

    pulse: Pulse
    secondary_delay: float
    bins: int
    frames: int
    no_photon: int
    seed: int

    def draw(self, tau: Floats, chances: Floats, *, first_pixel: int) -> NDArray[np.uint16]:
        """The stamps (y, x, frame) of pixels whose flat indices count up from `first_pixel`.

        The last axis of `chances` is: pulse, secondary pulse, background, first code and last code.
        Each pixel has a random stream of its own, so any cut gives the same stamps.
        """
        quantiles = (np.arange(2**QUANTILE_BITS) + 0.5) / 2**QUANTILE_BITS
        lags = _fixed_point(inverse_cdf(*self.pulse.table(), quantiles))
        limits = np.rint(np.cumsum(chances, axis=-1) * 2.0**32).astype(np.int64)
        origins = np.tile(
            [0.5, 0.5 + self.secondary_delay, 0, 0, self.bins - 1, -1], (*tau.shape, 1)
        )
        origins[..., :2] += np.nan_to_num(tau)[..., None]
        starts = _fixed_point(origins)
        stamps = np.empty((*tau.shape, self.frames), np.uint16)
        for index, at in enumerate(np.ndindex(tau.shape)):
            stream = np.random.PCG64([self.seed, 1, first_pixel + index])
            bits = stream.random_raw(self.frames).view(np.uint32)
            stamp_frames(bits, limits[at], starts[at], lags, self.bins, self.no_photon, stamps[at])
        return stamps


def _fixed_point(times: Floats) -> Integers:
    # Times this far out give no photon whatever is added to them.
    return np.rint(np.clip(times, -1e9, 1e9) * 2**FRACTION_BITS).astype(np.int64)
