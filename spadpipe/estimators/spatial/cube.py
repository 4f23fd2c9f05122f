"""The regularised depth map of a plain array of histograms."""

import numpy as np
from numpy.typing import ArrayLike

from spadpipe.arrays import Floats
from spadpipe.errors import SpadpipeError
from spadpipe.estimators.spatial.method import Frame
from spadpipe.estimators.spatial.regularised.method import Regularised
from spadpipe.estimators.spatial.tiling import frame_tiles
from spadpipe.runs import Runs
from spadpipe.scene.pulses import Pulse
from spadpipe.sensor.receiver import Receiver


def regularised_delay_from_histograms(histograms: ArrayLike, *, pulse: Pulse) -> Floats:
    """The delay of each pixel, from its own photons and those of its neighbours.

    It measures the signal and the background itself, and has nothing to tune. A large array is
    worked through tile by tile, on the calling thread.

    Parameters
    ----------
    histograms : array_like
        Counts shaped (y, x, bin), or (x, bin) for a line. Bin k holds the stamps of time k.
    pulse : GaussianPulse, AsymmetricPulse or MeasuredPulse
        The pulse, in bins.

    Returns
    -------
    ndarray
        The delays in bins, shaped like the other axes. Without any photon they are NaN.

    Examples
    --------
    >>> from spadpipe import GaussianPulse
    >>> pulse = GaussianPulse(2.0)
    >>> rate = 3 * pulse.density(np.arange(200) - 80.0) + 0.05  # 3 signal photons among 13
    >>> counts = np.random.default_rng(0).poisson(rate, (20, 20, 200))
    >>> float(np.median(regularised_delay_from_histograms(counts, pulse=pulse)).round())
    80.0
    """
    given = np.asarray(histograms)
    if (
        given.ndim not in (2, 3)
        or not given.size
        or given.shape[-1] < 2
        or given.dtype.kind not in "fiub"
    ):
        raise SpadpipeError(
            f"histograms is {given.dtype} of shape {given.shape}. Give counts shaped (y, x, bin)."
        )
    cube, method = given.reshape(-1, *given.shape[-2:]), Regularised()
    receiver = Receiver(pulse=pulse, window=(-0.5, cube.shape[-1] - 0.5), tdc_bin=1.0)
    delays = np.empty(cube.shape[:2])
    for tile in frame_tiles((cube.shape[0], cube.shape[1]), method.margin):
        shape, counts = cube[tile.seen].shape[:2], cube[tile.seen].reshape(-1, cube.shape[-1])
        pixels, times = np.nonzero(counts)
        photons = Runs.from_lengths(
            np.bincount(pixels, minlength=len(counts)), times, counts[pixels, times]
        )
        if not ((photons.weights > 0) & (photons.weights < np.inf)).all():
            raise SpadpipeError(
                "histograms holds negative, NaN or infinite counts. Set them to zero."
            )
        frame = Frame(
            estimates=np.full(shape, np.nan),
            active=np.ones(shape, dtype=bool),
            photons=photons,
            receiver=receiver,
            binned=False,
        )
        delays[tile.core] = method.depth_map(frame)[tile.inner]
    return delays.reshape(given.shape[:-1])
