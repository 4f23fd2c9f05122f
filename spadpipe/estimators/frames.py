"""The frames of a tile, trial after trial, with the very photons that the bootstrap draws."""

from collections.abc import Iterator, Sequence

import numpy as np

from spadpipe.arrays import Booleans, Floats, Integers
from spadpipe.errors import SpadpipeError
from spadpipe.estimators.pixel_estimator import PixelEstimator
from spadpipe.estimators.spatial.method import Frame, SpatialMethod
from spadpipe.runs import Runs
from spadpipe.sensor.effective_pulse import table_batches
from spadpipe.sensor.exposures import Camera
from spadpipe.sensor.pixels import Pixels
from spadpipe.sensor.receiver import Receiver

_VALUES_PER_BLOCK = 2**22
_MOST_STAMPS = 2**25


def frames(
    pixels: Pixels,
    receiver: Receiver,
    estimator: PixelEstimator,
    method: SpatialMethod,
    *,
    active: Booleans,
    binned: bool,
    key: Sequence[int],
    streams: Integers,
    trials: range,
) -> Iterator[Frame]:
    """`pixels` are those that are `active`. A frame holds only what the `method` uses."""
    batches = [
        (indices, some, Camera(some, receiver, key=key, streams=streams[indices]))
        for indices, some in table_batches(pixels, receiver)
    ]
    load = sum(camera.most_stamps for *_, camera in batches) if method.uses_photons else len(pixels)
    for *_, camera in batches:
        # A stream can only be read in order, and drawing costs little beside a spatial method.
        for _ in camera.expose(trials.start):
            pass
    step = max(1, _VALUES_PER_BLOCK // load)
    for first in range(0, len(trials), step):
        size = min(step, len(trials) - first)
        estimates, counts = (
            np.full((len(pixels), size), np.nan),
            np.zeros((len(pixels), size), np.int64),
        )
        times: list[Floats] = [np.empty(0)]
        for indices, some, camera in batches:
            estimate = estimator.prepare(some, receiver) if method.uses_estimates else None
            for batch in camera.expose(size):
                at = indices[batch.pixels], batch.trials
                if estimate:
                    estimates[at] = estimate(batch)
                if method.uses_photons:
                    counts[at] = batch.counts
                    times.append(batch.times.copy())
            _check_load(int(counts.sum()))
        stamps = Runs.from_lengths(counts.ravel(), np.concatenate(times), np.ones(counts.sum()))
        for trial in range(size):
            own = stamps.take(np.arange(trial, counts.size, size))
            on_grid, lengths = np.full(active.shape, np.nan), np.zeros(active.shape, np.int64)
            on_grid[active], lengths[active] = estimates[:, trial], own.lengths
            photons = Runs.from_lengths(lengths.ravel(), own.times, own.weights)
            yield Frame(
                estimates=on_grid, active=active, photons=photons, receiver=receiver, binned=binned
            )


def _check_load(stamps: int) -> None:
    if stamps > _MOST_STAMPS:
        raise SpadpipeError(
            f"spatial: this method needs all the photons of a tile at once, and they are over "
            f"{_MOST_STAMPS:,}. Use less light, a shorter window, or `method: median`."
        )
