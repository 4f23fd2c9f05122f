"""What all pixels share: the pulse, the shape of the background, and the detector."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from spadpipe.arrays import Floats
from spadpipe.scene.background import Background
from spadpipe.scene.pulses import Pulse
from spadpipe.sensor.detector import Detector
from spadpipe.sensor.detectors import detector_for

MAX_WINDOW_FEATURES = 1e7
"""The longest window that is searched, in units of the pulse's sharpest feature."""

_SAMPLES_PER_FEATURE = 16
_BACKGROUND_CELLS = 2**14


@dataclass(frozen=True, kw_only=True)
class Receiver:
    """What all pixels share: the pulse, the time window, the background's shape and the detector.

    Parameters
    ----------
    pulse : Pulse
        The laser pulse, with any timing jitter.
    window : tuple of float
        The (start, stop) of the times that are recorded. Photons outside it are lost.
    floor : Floor, optional
        The background b(t). A pixel gets this times its `floor_scale`. By default there is none.
    tdc_bin : float, optional
        The width of a TDC bin, in time units. By default times are exact.
    pulses : int, optional
        The laser pulses of an exposure, if only the first photon of each is stamped.
    sensor : mapping, optional
        Keys of an experiment's `sensor` section, which can describe any detector.

    Examples
    --------
    >>> from spadpipe import GaussianPulse
    >>> Receiver(pulse=GaussianPulse(0.5), window=(0, 1), tdc_bin=0.25).tdc_edges()
    array([0.  , 0.25, 0.5 , 0.75, 1.  ])
    """

    pulse: Pulse
    window: tuple[float, float]
    floor: Background = field(default_factory=Background)
    tdc_bin: float | None = None
    pulses: int | None = None
    sensor: Mapping[str, Any] = field(default_factory=dict, hash=False)

    @cached_property
    def detector(self) -> Detector:
        """The detector that the keys describe."""
        shorthand = {"tdc_bin": self.tdc_bin, "first_photon_pulses": self.pulses}
        return detector_for({**shorthand, **self.sensor}).for_window(self.window)

    @property
    def step(self) -> float:
        """The spacing of all tables over lags."""
        return self.pulse.feature / _SAMPLES_PER_FEATURE

    @property
    def middle(self) -> float:
        """The estimate of a pixel that caught no photon."""
        return (self.window[0] + self.window[1]) / 2

    def stamp_density(self, lag: Floats) -> Floats:
        """The pulse as the detector's time resolution leaves it."""
        return self.detector.stamp_density(self.pulse, lag)

    def tdc_edges(self) -> Floats:
        """The edges of the TDC's bins; the last bin may be cut short by the window."""
        (start, stop), width = self.window, self.detector.bin_width
        bins = math.ceil((stop - start) / width - 1e-9)
        return np.append(start + width * np.arange(bins), stop)

    def floor_cells(self) -> tuple[Floats, Floats]:
        """Edges of equal cells over the window, fine enough for the background, and their
        photons."""
        edges = np.linspace(*self.window, (_BACKGROUND_CELLS if self.floor.varies else 1) + 1)
        return edges, self.floor.photons(edges[:-1], edges[1:])


def repeated(receiver: Receiver, times: float) -> Receiver:
    """With so many times the laser pulses, or so many SPADs in a pixel."""
    return replace(receiver, sensor=dict(receiver.detector.repeated(times)))
