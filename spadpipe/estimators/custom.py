"""A user's own function as a pixel estimator."""

import math
from collections.abc import Callable

import numpy as np

from spadpipe.arrays import Floats, Integers
from spadpipe.errors import SpadpipeError
from spadpipe.estimators.labels import custom_label
from spadpipe.estimators.pixel_estimator import Estimate, PixelEstimator
from spadpipe.sensor.exposures import Exposures
from spadpipe.sensor.pixels import Pixels
from spadpipe.sensor.receiver import Receiver


class Custom(PixelEstimator):
    """A user's function with the signature of `estimate_delay`.

    It is called for one pixel at a time, with that pixel's trials in the place of pixels. It is
    told the light levels and the laser pulse, and nothing of the true delay.
    """

    function: Callable[..., Floats]

    @property
    def name(self) -> str:
        return custom_label(self.function)

    def prepare(self, pixels: Pixels, receiver: Receiver) -> Estimate:
        start, stop = receiver.window
        mean_rate = float(receiver.floor.photons(start, stop)) / (stop - start)

        def for_pixel(pixel: int, times: Floats, counts: Integers) -> Floats:
            filled, delays = counts > 0, np.full(len(counts), math.nan)
            if filled.any():
                found = self.function(
                    times.copy(),
                    counts[filled],
                    pulse=receiver.pulse,
                    signal=float(pixels.signal[pixel]),
                    background=float(pixels.floor_scale[pixel] * mean_rate),
                    window=receiver.window,
                )
                delays[filled] = _checked_delays(found, int(filled.sum()))
            return delays

        def estimate(batch: Exposures) -> Floats:
            stamps = np.split(batch.times, batch.counts.sum(axis=1).cumsum()[:-1])
            rows = enumerate(zip(stamps, batch.counts, strict=True), start=batch.pixels.start)
            return np.array([for_pixel(pixel, *row) for pixel, row in rows])

        return estimate


def _checked_delays(delays: Floats, expected: int) -> Floats:
    if np.shape(delays) != (expected,) or not np.isfinite(delays).all():
        raise SpadpipeError(
            f"The estimator was given {expected} counts and returned shape {np.shape(delays)}. "
            "It must return one finite delay for each count."
        )
    return delays
