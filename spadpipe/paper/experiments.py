"""The paper's experiments at either size, and a look inside their pixels."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from spadpipe.arrays import Floats
from spadpipe.config.experiment import Experiment
from spadpipe.config.loading import load_experiment
from spadpipe.config.measurement import Resampling
from spadpipe.config.resolutions import Resolutions
from spadpipe.config.scene import Scene
from spadpipe.config.simulated import SimulatedCapture
from spadpipe.paper.catalogue import FigureGroup, Size
from spadpipe.runs import Runs
from spadpipe.scene.depth_maps import PRESETS
from spadpipe.sensor.pixels import Pixels
from spadpipe.sensor.receiver import Receiver
from spadpipe.stages.bin import bin_pixels
from spadpipe.stages.chain import Results, run_stages, truth_of
from spadpipe.stages.light import TrialLight, receiver_of

_REDUCED_TRIALS = 10
_REDUCED_FRAMES = 200
_SHRINK = 4
"""A reduced 2D scene or sensor has this many times fewer rows and columns."""
_REDUCED_RESOLUTIONS = (16, 64)


def load_group(group: FigureGroup, size: Size) -> dict[str, Experiment]:
    """The group's experiments, by the names of their files."""
    experiments = {file.stem: load_experiment(file) for file in group.files}
    return {name: _reduced(e) if size == "reduced" else e for name, e in experiments.items()}


def run(experiment: Experiment) -> Results:
    """Every stage, in memory."""
    return run_stages(truth_of(experiment), experiment)


def _reduced(experiment: Experiment) -> Experiment:
    changes: dict[str, Any] = {"trials": _REDUCED_TRIALS}
    if experiment.scene:
        changes |= {
            "scene": _smaller_scene(experiment.scene),
            "resolutions": list(_REDUCED_RESOLUTIONS),
            "bin_sizes": None,
        }
    if experiment.simulated_capture:
        changes |= {
            "simulated_capture": _smaller_sensor(experiment.simulated_capture),
            "resolutions": [n // _SHRINK for n in _REDUCED_RESOLUTIONS],
            "bin_sizes": None,
        }
    return experiment.model_copy(update=changes)


def _smaller_scene(scene: Scene) -> Scene:
    if scene.preset is None or scene.grid or len(shape := PRESETS[scene.preset].shape) == 1:
        return scene
    grid = [side // _SHRINK for side in shape]
    return scene.model_copy(update={"grid": grid, "smooth": scene.smooth / _SHRINK})


def _smaller_sensor(capture: SimulatedCapture) -> SimulatedCapture:
    spans = {axis: span and tuple(end // _SHRINK for end in span) for axis, span in capture.region}
    return capture.model_copy(
        update={
            "frames": _REDUCED_FRAMES,
            "grid": [side // _SHRINK for side in capture.grid],
            "region": capture.region.model_copy(update=spans),
        }
    )


class PixelArray(NamedTuple):
    """The pixels of a scene at one resolution."""

    pixels: Pixels
    receiver: Receiver

    @classmethod
    def over(cls, truth: xr.Dataset, n: int) -> "PixelArray":
        binned = bin_pixels(truth, Resolutions(resolutions=[n])).compute()
        arrays = {str(name): array.to_numpy() for name, array in binned.items()}
        return cls(TrialLight.of(binned, Resampling()).pixels(arrays), receiver_of(binned))

    def rates(self, pulses: Runs, times: Floats) -> Floats:
        """λn(t) = a·sn(t − τn) + the pixel's background, shaped (pixel, time), for a table of
        sn."""
        cuts = pulses.offsets[1:-1]
        lags, heights = np.split(pulses.times, cuts), np.split(pulses.weights, cuts)
        shapes = [
            np.interp(times - centre, lag, height, left=0, right=0)
            for centre, lag, height in zip(self.pixels.centre, lags, heights, strict=True)
        ]
        backgrounds = np.outer(self.pixels.floor_scale, self.receiver.floor.rate(times))
        return self.pixels.signal[:, None] * np.array(shapes) + backgrounds
