"""The mean of a pixel's stamps."""

from typing import TYPE_CHECKING, ClassVar

import numpy as np

from spadpipe.arrays import Floats, Integers
from spadpipe.estimators.pixel_estimator import Estimate, PixelEstimator
from spadpipe.jit import kernel
from spadpipe.sensor.effective_pulse import table_batches
from spadpipe.sensor.pixels import Pixels
from spadpipe.sensor.receiver import Receiver

if TYPE_CHECKING:
    from spadpipe.theory.accuracy import PixelErrors


class Mean(PixelEstimator):
    """The mean of all stamps in the window."""

    method: ClassVar[str] = "mean"

    def prepare(self, pixels: Pixels, receiver: Receiver) -> Estimate:  # noqa: ARG002
        return lambda batch: mean_stamps(batch.times, batch.counts)

    def predict(self, pixels: Pixels, receiver: Receiver) -> "PixelErrors":
        from spadpipe.theory.accuracy import PixelErrors
        from spadpipe.theory.mean_error import mean_errors

        light = pixels.arriving or pixels
        parts = [mean_errors(some, receiver) for _, some in table_batches(light, receiver)]
        errors = PixelErrors(*map(np.concatenate, zip(*parts, strict=True)))
        shift = light.centre - pixels.centre
        square = errors.square + shift * (2 * errors.mean + shift)
        return errors._replace(mean=errors.mean + shift, square=square)


@kernel
def mean_stamps(times: Floats, counts: Integers) -> Floats:
    """The mean stamp of each (pixel, trial) in `counts`, or NaN where it has none."""
    means, stamp = np.empty(counts.shape), 0
    for row in range(len(counts)):
        for trial in range(counts.shape[1]):
            total, count = 0.0, counts[row, trial]
            for later in range(count):
                total += times[np.uint64(stamp + later)]
            means[row, trial], stamp = total / count, stamp + count
    return means
