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

_FEW = 8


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
    means, trials = np.zeros(counts.shape), counts.shape[1]
    stamp = 0
    for row in range(len(counts)):
        sums, own = means[row], counts[row]
        unequal = 0
        for trial in range(trials):
            unequal |= own[trial] ^ own[0]
        if trials > 0 and unequal == 0 and own[0] <= _FEW:
            # The same additions, but in long loops: entering a short one costs more than it does.
            count = own[0]
            for later in range(count):
                for trial in range(trials):
                    sums[trial] += times[np.uint64(stamp + trial * count + later)]
            stamp += trials * count
        else:
            for trial in range(trials):
                total = 0.0
                for later in range(own[trial]):
                    total += times[np.uint64(stamp + later)]
                sums[trial], stamp = total, stamp + own[trial]
        for trial in range(trials):
            sums[trial] /= own[trial]
    return means
