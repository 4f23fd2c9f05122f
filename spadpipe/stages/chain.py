"""All stages in a row, in memory."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr

from spadpipe.arrays import Floats
from spadpipe.config.experiment import Experiment
from spadpipe.estimators.spatial.custom import SpatialFunction
from spadpipe.stages.bin import bin_pixels, check_photon_load
from spadpipe.stages.compare import compare
from spadpipe.stages.crop import crop
from spadpipe.stages.estimate import estimate
from spadpipe.stages.ingest import ingest, ingest_array
from spadpipe.stages.render import render
from spadpipe.stages.synthesize import synthesize
from spadpipe.stages.theory import theory
from spadpipe.store.zarr_io import write_store


class Results(NamedTuple):
    truth: xr.Dataset
    estimates: xr.Dataset
    comparison: xr.Dataset


def truth_of(experiment: Experiment, array: Any = None) -> xr.Dataset:
    """The scene, or the cropped capture."""
    if experiment.scene:
        return synthesize(experiment.scene, experiment.sensor, array=array)
    return crop(photons_of(experiment, array), experiment.crop, experiment.bootstrap)


def photons_of(experiment: Experiment, array: Any = None) -> xr.Dataset:
    """The photons of an experiment's capture."""
    if capture := experiment.capture:
        return ingest(capture) if array is None else ingest_array(array, capture)
    assert experiment.simulated_capture
    # Frames may outgrow memory, so they pass through a store as a real capture would.
    with tempfile.TemporaryDirectory() as folder:
        frames = Path(folder) / "frames.zarr"
        write_store(render(experiment.simulated_capture), frames)
        return ingest(experiment.simulated_capture.capture(frames))


def run_stages(
    truth: xr.Dataset,
    experiment: Experiment,
    *,
    estimator: Callable[..., Floats] | None = None,
    spatial: SpatialFunction | None = None,
) -> Results:
    """Everything from the bin stage on."""
    check_photon_load(truth, experiment)
    binned = bin_pixels(truth, experiment)
    estimates = estimate(binned, experiment, estimator=estimator, spatial=spatial)
    return Results(truth, estimates, compare(estimates, theory(truth, binned, experiment)))
