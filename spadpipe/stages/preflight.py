"""Finding the mistakes that show only once the input is opened, before any work starts."""

import contextlib
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from spadpipe.config.experiment import Experiment, Point
from spadpipe.errors import SpadpipeError, blaming
from spadpipe.stages.table import keys_read

if TYPE_CHECKING:
    import xarray as xr


def preflight(experiment: Experiment, array: Any = None) -> None:
    """Raise for wrong axes, delays outside the window, an N above the grid, and the like."""
    if experiment.capture and array is not None:
        return
    experiment.sizes(_grid_width(experiment, array))


def preflight_points(points: Iterable[Point], array: Any = None) -> None:
    """The same for the points of a sweep. Points that share a source open it once."""
    seen = set()
    for point in points:
        with at_point(point.name):
            _check_share(point.experiment)
            stages = ("synthesize", "render", "ingest", "bin")
            if (key := repr([keys_read(point.experiment, stage) for stage in stages])) not in seen:
                seen.add(key)
                preflight(point.experiment, array)


def checked_share(point: Point, truth: "xr.Dataset") -> float | None:
    """The share of a point's real exposures, if any, after the checks that need the crop."""
    from spadpipe.stages.light import TrialLight

    with at_point(point.name):
        point.experiment.sizes(truth.sizes["x"])
        return TrialLight.of(truth, point.experiment.bootstrap).share


def at_point(name: str) -> contextlib.AbstractContextManager[None]:
    """Name a point of a sweep in the errors raised inside."""
    return blaming(f"sweep, at {name}")


def _check_share(experiment: Experiment) -> None:
    share, capture = experiment.bootstrap.share, experiment.capture
    if share and not (capture and capture.reference):
        from spadpipe.capture.split import POOL_SHARE

        if share > POOL_SHARE:
            raise SpadpipeError(
                f"bootstrap.share: {share:g} is more than this capture can give. Use at most "
                f"{POOL_SHARE:g}. The rest make the pseudo ground truth, unless you give "
                "`capture.reference`."
            )


def _grid_width(experiment: Experiment, array: Any) -> int:
    # Each source imports only its own libraries: a run that has little to do should start fast.
    if experiment.capture:
        from spadpipe.capture.readers.capture import capture_shape

        return capture_shape(experiment.capture)[1]
    if experiment.simulated_capture:
        from spadpipe.stages.render import render

        return render(experiment.simulated_capture).sizes["x"]
    from spadpipe.stages.bin import check_photon_load
    from spadpipe.stages.synthesize import synthesize

    assert experiment.scene
    truth = synthesize(experiment.scene, experiment.sensor, array=array)
    check_photon_load(truth, experiment)
    return truth.sizes["x"]
