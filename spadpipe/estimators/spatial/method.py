"""The interface of a spatial method, which may look at a pixel's neighbours."""

from typing import NamedTuple, Protocol

from spadpipe.arrays import Floats


class Frame(NamedTuple):
    """One trial of the whole sensor, or of a tile with its margin."""

    estimates: Floats
    """The pixel estimator's delays, shaped (row, column). NaN where a pixel is empty or masked."""


class SpatialMethod(Protocol):
    """Turns a frame into a depth map on the same pixels."""

    def depth_map(self, frame: Frame) -> Floats: ...
