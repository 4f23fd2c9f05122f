"""The true delays under each pixel.

An estimate that lies e from its pixel's centre has, over the pixel's area, the squared error

    variance of τ + (e + centre − mean of τ)²

The centre weighs delays by their light, so it is the mean of τ only where the light is even.
"""

from typing import NamedTuple

from spadpipe.arrays import Floats


class Footprints(NamedTuple):
    """The truth under each pixel."""

    area: Floats
    tau_mean: Floats
    tau_variance: Floats
    centre: Floats

    @property
    def tilt(self) -> Floats:
        return self.centre - self.tau_mean

    @property
    def bias(self) -> Floats:
        """The squared error that is left with unlimited light."""
        return self.tau_variance + self.tilt**2
