"""Roughly how long the points of a sweep take. It decides how they are spread, and no number."""

import functools
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from spadpipe.config.experiment import Point
from spadpipe.runner.sweep.point import PointStages
from spadpipe.scene.depth_maps import PRESETS
from spadpipe.stages.measuring import work_of_a_trial
from spadpipe.stages.preflight import checked_share
from spadpipe.store.zarr_io import open_store

SECOND = 1e8
"""About what one core does in a second, in the unit of `work_of_a_trial`."""
# What the graphs and the theory of one N cost.
_WORK_OF_A_RESOLUTION = 0.05 * SECOND
# Stand-ins for what only a scene's file would tell.
_USUAL_GRID, _USUAL_WINDOW = (512, 512), (0, 30)


def checked_work(points: Sequence[PointStages]) -> dict[PointStages, float]:
    """The work of each point. It raises if a cropped capture cannot give a point's photons."""
    crops = functools.cache(open_store)
    return {point: _work(point, crops) for point in points}


def _work(point: PointStages, crops: Callable[[Path], xr.Dataset]) -> float:
    experiment = point.experiment
    if scene := experiment.scene:
        cells = scene.grid or (PRESETS[scene.preset].shape if scene.preset else _USUAL_GRID)
        stamps = scene.flux + scene.background * float(np.ptp(scene.window or _USUAL_WINDOW))
    else:
        truth = crops(point.store("crop"))
        share = checked_share(Point(point.name, experiment), truth)
        cells, draws = truth["tau"].shape, experiment.bootstrap.samples_per_pixel
        stamps = truth["tau"].size * (share * truth.attrs["capture_signal"] if share else draws)
    binned = [cells[-1] / size for size in experiment.bin_sizes or ()]
    sizes = experiment.resolutions or binned or list(experiment.sizes(cells[-1]))
    trials = sum(work_of_a_trial(stamps, n ** len(cells)) for n in sizes) * experiment.trials
    return trials + _WORK_OF_A_RESOLUTION * len(sizes)
