"""A user's own function as a spatial method."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from spadpipe.arrays import Floats
from spadpipe.errors import SpadpipeError
from spadpipe.estimators.labels import custom_label
from spadpipe.estimators.spatial.method import Frame

SpatialFunction = Callable[[Frame], ArrayLike]


@dataclass(frozen=True)
class CustomSpatial:
    function: SpatialFunction
    margin = 16
    uses_photons = uses_estimates = True

    @property
    def label(self) -> str:
        return custom_label(self.function)

    def depth_map(self, frame: Frame) -> Floats:
        shape = frame.active.shape
        found = np.asarray(self.function(replace(frame, active=frame.active.copy())))
        fits = found.shape == shape or (1, *found.shape) == shape
        if not fits or found.dtype.kind not in "fiu" or np.isinf(found).any():
            raise SpadpipeError(
                f"The spatial function was given {shape[0]} × {shape[1]} pixels and returned "
                f"{found.dtype} of shape {found.shape}. It must return one delay for each pixel, "
                "finite or else NaN."
            )
        return found.astype(float).reshape(shape)
