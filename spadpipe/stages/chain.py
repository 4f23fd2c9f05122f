"""All stages in a row, in memory: the way in from a notebook."""

import tempfile
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr
from numpy.typing import ArrayLike

from spadpipe.arrays import Floats
from spadpipe.config.experiment import ArrayExperiment, Experiment
from spadpipe.config.loading import checked, load_experiment
from spadpipe.errors import SpadpipeError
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


def analyse(
    experiment: str | Path | Mapping[str, Any] | Experiment,
    *,
    array: ArrayLike | None = None,
    estimator: Callable[..., Floats] | None = None,
    spatial: SpatialFunction | None = None,
) -> xr.Dataset:
    """Run every stage of an experiment in memory.

    Parameters
    ----------
    experiment : str, Path, dict or Experiment
        An experiment file, or its keys.
    array : array_like, optional
        Takes the place of the dict's `capture.file` or `scene.file`.
    estimator : callable, optional
        A function with the signature of `estimate_delay`, to use in place of the configured one.
    spatial : callable, optional
        A function from a `Frame` to a delay for each pixel, to use in place of `spatial.method`.

    Returns
    -------
    xarray.Dataset
        The comparison: one row for each N, with `best_n` and `warnings` among its attributes.

    Examples
    --------
    >>> comparison = analyse({"scene": {"preset": "sigmoid"}, "estimator": {"method": "mean"}})
    >>> comparison.attrs["best_n"]["measured"]
    64
    """
    if array is not None:
        if not isinstance(experiment, Mapping) or "simulated_capture" in experiment:
            raise SpadpipeError("With `array`, give a dict that has a `capture` or a `scene`.")
        experiment = checked(ArrayExperiment, experiment, name="The experiment", array=True)
    elif not isinstance(experiment, Experiment):
        experiment = load_experiment(experiment)
    return run_stages(
        truth_of(experiment, array), experiment, estimator=estimator, spatial=spatial
    ).comparison


def truth_of(experiment: Experiment, array: Any = None) -> xr.Dataset:
    """The scene, or the cropped capture."""
    if experiment.scene:
        return synthesize(experiment.scene, experiment.sensor, array=array)
    return with_photons(
        experiment, partial(crop, settings=experiment.crop, resampling=experiment.bootstrap), array
    )


def with_photons(
    experiment: Experiment, stage: Callable[[xr.Dataset], xr.Dataset], array: Any = None
) -> xr.Dataset:
    """Ingest an experiment's capture, and run a stage on its photons while they are at hand."""
    if capture := experiment.capture:
        return stage(ingest(capture) if array is None else ingest_array(array, capture))
    assert experiment.simulated_capture
    # Frames may outgrow memory, so they pass through a store as a real capture would.
    with tempfile.TemporaryDirectory() as folder:
        frames = Path(folder) / "frames.zarr"
        write_store(render(experiment.simulated_capture), frames)
        return stage(ingest(experiment.simulated_capture.capture(frames)))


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
