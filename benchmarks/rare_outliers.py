"""Measuring an error that outliers dominate although they are too rare for the trials to meet.

Half the exposures are drawn with the signal dimmed, where outliers are common, and all are given
to the unchanged estimator. Weighting each by p / (p/2 + q/2), with p and q its likelihood in full
and in dimmed light, leaves the mean unbiased. This uses no part of the prediction.
"""

from dataclasses import replace

import dask
import numpy as np
import xarray as xr
from scipy.special import expit

from spadpipe.arrays import Floats
from spadpipe.config.experiment import Experiment
from spadpipe.estimators.pixel import estimator_for
from spadpipe.sensor.effective_pulse import effective_pulses
from spadpipe.sensor.exposures import Camera, Exposures
from spadpipe.sensor.pixels import Pixels
from spadpipe.sensor.receiver import Receiver
from spadpipe.stages.light import TrialLight, receiver_of
from spadpipe.stages.tiles import tiles

DIMMED = 0.45


def _weights(pixels: Pixels, receiver: Receiver, batch: Exposures) -> Floats:
    pulses, log_ratios = effective_pulses(pixels, receiver), np.empty(batch.counts.shape)
    stamps = np.split(batch.times, batch.counts.sum(axis=1).cumsum()[:-1])
    for row, pixel in enumerate(range(batch.pixels.start, batch.pixels.stop)):
        own, times = slice(*pulses.offsets[pixel : pixel + 2]), stamps[row]
        lags, photons = pulses.times[own] + pixels.centre[pixel], pixels.signal[pixel]
        signal = photons * np.interp(times, lags, pulses.weights[own], 0, 0) + 1e-300
        floor = pixels.floor_scale[pixel] * receiver.floor.rate(times)
        trial = np.repeat(np.arange(batch.counts.shape[1]), batch.counts[row])
        terms = np.log((floor + signal) / (floor + DIMMED * signal))
        inside = (lags > receiver.window[0]) & (lags < receiver.window[1])
        seen = photons * receiver.step * pulses.weights[own][inside].sum()
        log_ratios[row] = np.bincount(trial, terms, batch.counts.shape[1]) - (1 - DIMMED) * seen
    return 2 * expit(log_ratios)


def weighted_variance(
    binned: xr.Dataset, experiment: Experiment, index: int, *, estimates: int
) -> tuple[float, float]:
    """The `variance` of the index-th N and its standard error, for equal pixels without pile-up."""
    (tile,) = tiles(binned, binned["pixels"].values)[index]
    pixels = TrialLight.of(binned, experiment.bootstrap).pixels(dask.compute(tile.arrays)[0])
    receiver, trials = receiver_of(binned), max(estimates // (2 * len(pixels)), 2)
    estimate, halves = estimator_for(dict(experiment.estimator)).prepare(pixels, receiver), []
    for half, share in enumerate((1.0, DIMMED)):
        light, squares = replace(pixels, signal=share * pixels.signal), []
        key, streams = [experiment.seed, index, half], np.arange(len(pixels))
        for batch in Camera(light, receiver, key=key, streams=streams).expose(trials):
            delays = np.nan_to_num(estimate(batch), nan=receiver.middle)
            errors = delays - pixels.centre[batch.pixels, None]
            squares.append((errors**2 * _weights(pixels, receiver, batch)).ravel())
        halves.append(np.concatenate(squares))
    return np.mean(halves), np.sqrt(np.var(halves, axis=1).mean() / np.size(halves))
