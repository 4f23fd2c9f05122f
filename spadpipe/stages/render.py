"""The render stage: a scene as the frames of a simulated capture, with its truth beside them."""

from functools import partial

import dask
import dask.array as da
import numpy as np
import xarray as xr

from spadpipe.arrays import Booleans, Floats
from spadpipe.config.base import seconds
from spadpipe.config.simulated import NO_PHOTON, SimulatedCapture
from spadpipe.errors import SpadpipeError
from spadpipe.sampling.frames import FrameSensor
from spadpipe.stages.surface import load_pulse, load_surface
from spadpipe.store.schema import RATIO, TIME, Schema, Variable, labelled

CHUNK_BYTES = 8 * 2**20
_FIRST_CODE_SHARE = 0.75

# Frames come last, so that ingest reads each band of rows in one piece.
FRAMES: Schema = {
    "stamps": Variable(("y", "x", "frame"), TIME, f"simulated stamp; {NO_PHOTON} for no photon"),
    "tau": Variable(("y", "x"), TIME, "true delay; NaN in a hole"),
    "hot": Variable(("y", "x"), RATIO, "true at hot pixels"),
}


def render(settings: SimulatedCapture) -> xr.Dataset:
    """Simulate the frames of a capture. The stamps are drawn only when they are read.

    Parameters
    ----------
    settings : SimulatedCapture
        The `simulated_capture` section of an experiment.

    Returns
    -------
    xarray.Dataset
        The `stamps`, with the true delays and the hot pixels beside them.

    Examples
    --------
    >>> import spadpipe
    >>> keys = {"simulated_capture": {"grid": [4, 6], "frames": 100}}
    >>> render(spadpipe.load_experiment(keys).simulated_capture)["stamps"].shape
    (4, 6, 100)
    """
    rows, columns = settings.grid
    surface = load_surface(
        settings, shape=(rows, columns), seconds_per_unit=seconds(settings.bin_width)
    )
    _check_delays(surface.tau, settings)
    pulse, notes = load_pulse(settings.pulse, surface.seconds_per_unit)
    sensor = FrameSensor(
        pulse, settings.secondary_delay, settings.bins, settings.frames, NO_PHOTON, settings.seed
    )
    order = np.random.default_rng([settings.seed, 0]).permutation(rows * columns)
    hot = order.reshape(rows, columns) < round(settings.hot_pixels * rows * columns)
    chances = _chances(surface.reflectivity, hot, settings)
    height = max(1, CHUNK_BYTES // (2 * columns * settings.frames))
    bands = []
    for row in range(0, rows, height):
        tau, some = surface.tau[row : row + height], chances[row : row + height]
        band = dask.delayed(partial(sensor.draw, tau, some, first_pixel=row * columns))()
        bands.append(da.from_delayed(band, (*tau.shape, settings.frames), np.uint16))
    attrs = {
        "simulated": True,
        "sigma_t": pulse.width,
        "seconds_per_unit": seconds(settings.bin_width),
        "warnings": surface.warnings + notes,
    }
    return labelled(
        FRAMES, {"stamps": da.concatenate(bands), "tau": surface.tau, "hot": hot}, attrs
    )


def _check_delays(tau: Floats, settings: SimulatedCapture) -> None:
    least, greatest = np.nanmin(tau), np.nanmax(tau)
    if least < 0 or greatest > settings.bins - 1:
        raise SpadpipeError(
            f"simulated_capture: the delays run from {least:g} to {greatest:g}, outside the codes "
            f"0 to {settings.bins - 1}. Change `tau_range`, `scale` or `bins`."
        )


def _chances(reflectivity: Floats, hot: Booleans, settings: SimulatedCapture) -> Floats:
    """Each pixel's chance of each kind of stamp, in the order of `FrameSensor.draw`."""
    bright = reflectivity / reflectivity.max()
    dark_count = hot * settings.hot_rate
    free = 1 - dark_count
    kinds = [
        free * settings.signal * bright,
        free * settings.secondary * bright,
        free * settings.background + dark_count,
        free * settings.spikes * _FIRST_CODE_SHARE,
        free * settings.spikes * (1 - _FIRST_CODE_SHARE),
    ]
    return np.stack(kinds, axis=-1)
