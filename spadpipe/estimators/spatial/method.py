"""The interface of a spatial method, which may look at a pixel's neighbours."""

from dataclasses import dataclass
from typing import Protocol

from spadpipe.arrays import Booleans, Floats, Integers
from spadpipe.runs import Runs
from spadpipe.scene.pulses import Pulse
from spadpipe.sensor.receiver import Receiver


@dataclass(frozen=True, kw_only=True)
class Frame:
    """One trial of the whole sensor, or of a tile with its margin. A 1D scene has one row."""

    estimates: Floats
    """The pixel estimator's delays, shaped (row, column). NaN where a pixel is empty or masked."""
    active: Booleans
    """False where a pixel is masked."""
    photons: Runs
    """The stamps, pixel after pixel along the rows, in no order of time."""
    receiver: Receiver
    binned: bool
    """Whether a pixel covers several cells, so that its delay is the mean of several surfaces."""

    @property
    def times(self) -> Floats:
        return self.photons.times

    @property
    def counts(self) -> Integers:
        """How many of `times` each pixel has, shaped (row, column)."""
        return self.photons.lengths.reshape(self.active.shape)

    @property
    def pulse(self) -> Pulse:
        return self.receiver.pulse

    @property
    def window(self) -> tuple[float, float]:
        return self.receiver.window


class SpatialMethod(Protocol):
    """Turns a frame into a depth map on the same pixels, with NaN where it has no answer."""

    @property
    def label(self) -> str: ...

    @property
    def margin(self) -> int:
        """The pixels beyond a tile that it needs on each side."""

    @property
    def uses_photons(self) -> bool: ...

    @property
    def uses_estimates(self) -> bool: ...

    def depth_map(self, frame: Frame) -> Floats: ...
