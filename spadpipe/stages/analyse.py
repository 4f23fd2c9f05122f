"""An experiment or a sweep in memory: the way in from a notebook."""

from collections.abc import Callable, Hashable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import dask
import dask.threaded
import xarray as xr
from dask.delayed import Delayed
from numpy.typing import ArrayLike

from spadpipe.arrays import Floats
from spadpipe.config.experiment import ArrayExperiment, Experiment, Point
from spadpipe.config.loading import checked_experiment, load_experiment
from spadpipe.errors import SpadpipeError
from spadpipe.estimators.spatial.custom import SpatialFunction
from spadpipe.stages.bin import bin_pixels
from spadpipe.stages.chain import photons_of, run_stages, truth_of
from spadpipe.stages.compare import compare
from spadpipe.stages.crop import crop
from spadpipe.stages.estimate import estimate
from spadpipe.stages.preflight import at_point, checked_share, preflight_points
from spadpipe.stages.sweep import PointResult, join_points
from spadpipe.stages.table import keys_read
from spadpipe.stages.theory import theory
from spadpipe.store.scheduling import side_by_side, threads_at_hand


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
        With `sweep`, it has one more dimension for each swept key, and those two are variables.

    Examples
    --------
    >>> keys = {"scene": {"preset": "sigmoid"}, "estimator": {"method": "mean"}}
    >>> analyse(keys).attrs["best_n"]["measured"]
    64
    >>> analyse(keys | {"sweep": {"scene.flux": [1e3, 1e4]}})["best_n"].values
    array([32, 64])
    """
    if array is not None:
        if not isinstance(experiment, Mapping) or "simulated_capture" in experiment:
            raise SpadpipeError("With `array`, give a dict that has a `capture` or a `scene`.")
        experiment = checked_experiment(
            ArrayExperiment, experiment, name="The experiment", array=True
        )
    elif not isinstance(experiment, Experiment):
        experiment = load_experiment(experiment)
    if not experiment.sweep:
        truth = truth_of(experiment, array)
        return run_stages(truth, experiment, estimator=estimator, spatial=spatial).comparison
    preflight_points(experiment.points(), array)
    graph = _SweepGraph(array, partial(estimate, estimator=estimator, spatial=spatial))
    # These threads only call the stages, which hand their work to the caller's own scheduler.
    drivers = partial(dask.threaded.get, num_workers=side_by_side(threads_at_hand()))
    results = dask.compute(*map(graph.result, experiment.points()), scheduler=drivers)
    return join_points(experiment.sweep, results)


class _SweepGraph:
    """The stages of all points as tasks. A stage with the same keys and inputs is the same task."""

    def __init__(self, array: Any, measure: Callable[..., xr.Dataset]) -> None:
        self._array, self._measure = array, measure
        self._tasks: dict[str, Delayed] = {}
        self._checked: dict[Hashable, tuple[list[Point], Delayed]] = {}

    def result(self, point: Point) -> Delayed:
        own, task = point.experiment, partial(self._task, point)
        if own.scene:
            truth = task(["synthesize"], lambda: truth_of(own, self._array))
        else:
            photons = task(["render", "ingest"], lambda: photons_of(own, self._array))
            truth = task(["crop"], lambda x: crop(x, own.crop, own.bootstrap), photons)
            truth = self._checked_for(point, truth)
        binned = task(["bin"], lambda x: bin_pixels(x, own), truth)
        estimates = task(["estimate"], lambda x: self._measure(x, own), binned)
        predictions = task(["theory"], partial(theory, method=own), truth, binned)
        return task(["compare"], lambda *x: PointResult.of(compare(*x)), estimates, predictions)

    def _checked_for(self, point: Point, truth: Delayed) -> Delayed:
        """No point goes on from a crop before all that share it have passed their checks."""

        def check(cropped: xr.Dataset) -> xr.Dataset:
            for each in self._checked[truth.key][0]:
                checked_share(each, cropped)
            return cropped

        if truth.key not in self._checked:
            self._checked[truth.key] = [], dask.delayed(check)(truth)
        self._checked[truth.key][0].append(point)
        return self._checked[truth.key][1]

    def _task(
        self, point: Point, stages: list[str], function: Callable[..., Any], *inputs: Delayed
    ) -> Delayed:
        def run(*values: xr.Dataset) -> Any:
            with at_point(point.name):
                return function(*values)

        keys = {stage: keys_read(point.experiment, stage) for stage in stages}
        if (identity := repr([keys, [task.key for task in inputs]])) not in self._tasks:
            self._tasks[identity] = dask.delayed(run)(*inputs)
        return self._tasks[identity]
