"""Drawing the stamps of a batch of pixels, a few exposures at a time."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from spadpipe.arrays import Floats, Integers
from spadpipe.runs import Runs
from spadpipe.sampling.counts import poisson_counts
from spadpipe.sampling.generator import Laws, alias_tables, seed_streams
from spadpipe.sampling.resampled import resample_exposures, resample_means
from spadpipe.sampling.simulated import ArrivalLaws
from spadpipe.sampling.thinned import number_photons, thin_exposures
from spadpipe.sensor.pixels import Pixels, Thinning
from spadpipe.sensor.receiver import Receiver

_STAMPS_PER_BATCH = 2**18
# Counting a mean as several stamps keeps a batch of them in the cache.
_STAMPS_OF_A_MEAN = 4


class Exposures(NamedTuple):
    """The stamps of consecutive pixels in consecutive trials, in the order of `counts`."""

    pixels: slice
    trials: slice
    times: Floats
    counts: Integers
    """Shaped (pixel, trial)."""


class Camera:
    """The exposures of some pixels, trial after trial.

    A pixel's stamps depend on `key`, on its own entry in `streams` and on the number of the trial,
    and on nothing else. With `only_means`, which needs a pool, `times` holds the mean stamp of
    each exposure and `counts` only their shape.
    """

    def __init__(
        self,
        pixels: Pixels,
        receiver: Receiver,
        *,
        key: Sequence[int],
        streams: Integers,
        only_means: bool = False,
    ) -> None:
        if pixels.thinning:
            self._draw, self._most = _thinner(pixels.thinning)
        elif pixels.pool:
            self._draw, self._most = _resampler(pixels, only_means=only_means)
        else:
            self._draw, self._most = _simulator(pixels.arriving or pixels, receiver)
        words = np.random.SeedSequence(key).generate_state(3, np.uint64)
        self._states = seed_streams(words.astype(np.uint64), streams)

    @property
    def most_stamps(self) -> int:
        """Of all the pixels in one trial."""
        return self._most * len(self._states)

    def expose(self, trials: int) -> Iterator[Exposures]:
        """The next trials of every pixel, in batches whose `times` are overwritten by the next."""
        most, pixels = self._most, len(self._states)
        trial_step = max(1, min(trials, _STAMPS_PER_BATCH // most))
        pixel_step = max(1, _STAMPS_PER_BATCH // (most * trial_step))
        times = np.empty(min(pixel_step, pixels) * trial_step * most)
        for pixel in range(0, pixels, pixel_step):
            rows = slice(pixel, min(pixel + pixel_step, pixels))
            for trial in range(0, trials, trial_step):
                columns = slice(trial, min(trial + trial_step, trials))
                counts = np.empty((rows.stop - pixel, columns.stop - trial), dtype=np.int64)
                drawn = self._draw(pixel, self._states[rows], times, counts)
                yield Exposures(rows, columns, times[:drawn], counts)


def _thinner(thinning: Thinning) -> tuple[Callable[..., int], int]:
    photons = thinning.photons
    mean = thinning.chance * photons.sum(np.ceil(photons.weights)).max(keepdims=True)
    most = int(poisson_counts(mean).times.max()) + 1
    return partial(thin_exposures, photons, number_photons(photons), thinning.chance, most), most


def _resampler(pixels: Pixels, *, only_means: bool) -> tuple[Callable[..., int], int]:
    assert pixels.pool is not None
    counts = pixels.pool.counts()
    laws = (alias_tables(*counts), alias_tables(*pixels.pool.photons))
    if only_means:
        return partial(resample_means, laws), _STAMPS_OF_A_MEAN
    return partial(resample_exposures, laws), int(counts.times.max()) + 1


def _simulator(pixels: Pixels, receiver: Receiver) -> tuple[Callable[..., int], int]:
    lags, heights = receiver.pulse.table()
    pulse_cell = lags[1] - lags[0]
    edges, background_photons = receiver.floor_cells()
    signal_counts = poisson_counts(pixels.signal)
    background_counts = poisson_counts(pixels.floor_scale * background_photons.sum())
    arrivals = ArrivalLaws(
        signal_counts=alias_tables(*signal_counts),
        origins=alias_tables(*pixels.delays),
        pulse=_single_law(lags - pulse_cell / 2, heights),
        pulse_cell=pulse_cell,
        background_counts=alias_tables(*background_counts),
        background=_single_law(edges[:-1], background_photons),
        background_cell=edges[1] - edges[0],
        start=float(receiver.window[0]),
        stop=float(receiver.window[1]),
    )
    most = int(signal_counts.times.max() + background_counts.times.max()) + 1
    return partial(receiver.detector.expose, arrivals), most


def _single_law(values: Floats, weights: Floats) -> Laws:
    return alias_tables(*Runs.from_lengths([len(values)], values, weights))
