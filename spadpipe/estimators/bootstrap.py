"""Measuring an estimator's error by repeating the exposure, and reducing as it goes."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spadpipe.arrays import Floats, Integers
from spadpipe.estimators.pixel.mean import Mean
from spadpipe.estimators.pixel_estimator import PixelEstimator
from spadpipe.estimators.scoring import CELL_TALLIES, Relief, add_to_cell_tallies
from spadpipe.jit import kernel
from spadpipe.sensor.effective_pulse import table_batches
from spadpipe.sensor.exposures import Camera
from spadpipe.sensor.pixels import Pixels
from spadpipe.sensor.receiver import Receiver

TALLIES = ("counted", "error", "error^2", "error^3", "error^4", "outliers", "empties")


class Bootstrap(NamedTuple):
    tallies: Floats
    """For each pixel, the sums in `TALLIES` of the estimate's distance from the pixel's centre."""
    estimates: Floats
    """(pixel, trial) for the first few trials; NaN where the pixel was empty."""
    cell_tallies: Floats
    """For each pixel, the sums in `CELL_TALLIES`, if its relief was given."""


def bootstrap(
    pixels: Pixels,
    receiver: Receiver,
    estimator: PixelEstimator,
    *,
    trials: int,
    key: Sequence[int],
    streams: Integers | None = None,
    skip_empty: bool = False,
    keep: int = 1,
    relief: Relief | None = None,
) -> Bootstrap:
    """Run `trials` exposures of every pixel, keeping the estimates of the first `keep`."""
    streams = np.arange(len(pixels)) if streams is None else streams
    limits = pixels.outlier_limits(receiver.pulse.width)
    fallback = math.nan if skip_empty else receiver.middle
    tallies, kept = np.zeros((len(pixels), len(TALLIES))), np.empty((len(pixels), keep))
    cell_tallies = np.zeros((len(pixels), len(CELL_TALLIES)))
    only_means = type(estimator) is Mean and pixels.pool is not None and not pixels.thinning
    for indices, some in table_batches(pixels, receiver):
        estimate, first = estimator.prepare(some, receiver), indices[0]
        camera = Camera(some, receiver, key=key, streams=streams[indices], only_means=only_means)
        for batch in camera.expose(trials):
            rows = slice(first + batch.pixels.start, first + batch.pixels.stop)
            estimates = batch.times.reshape(batch.counts.shape) if only_means else estimate(batch)
            add_to_tallies(estimates, pixels.centre[rows], limits[rows], fallback, tallies[rows])
            if relief:
                add_to_cell_tallies(
                    estimates, relief, int(rows.start), fallback, cell_tallies[rows]
                )
            wanted = kept[rows, batch.trials]
            wanted[:] = estimates[:, : wanted.shape[1]]
    return Bootstrap(tallies, kept, cell_tallies)


@kernel
def add_to_tallies(
    estimates: Floats, centres: Floats, limits: Floats, fallback: float, tallies: Floats
) -> None:
    """Add each (pixel, trial) estimate to the pixel's row of `TALLIES`.

    An empty pixel, NaN, is given `fallback`; if that is NaN too, it is left uncounted.
    """
    for row in range(len(estimates)):
        counted, first, second, third, fourth, outliers, empties = tallies[row]
        own, centre, limit, far, empty = estimates[row], centres[row], limits[row], 0, 0
        for trial in range(len(own)):
            error = own[np.uint64(trial)] - centre
            if math.isnan(error):
                empty += 1
                if math.isnan(fallback):
                    continue
                error = fallback - centre
            square = error * error
            first += error
            second += square
            third += square * error
            fourth += square * square
            far += abs(error) > limit
        counted += len(own) - empty * math.isnan(fallback)
        totals = (counted, first, second, third, fourth, outliers + far, empties + empty)
        for index, total in enumerate(totals):
            tallies[row, index] = total
