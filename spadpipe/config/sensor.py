"""The `sensor` section of an experiment. Each detector brings its own keys."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from spadpipe.config.base import Count, NonNegative, keys_of
from spadpipe.sensor.detectors import detector_for, detectors

_DetectorKeys: Any = keys_of(detectors())


class Sensor(_DetectorKeys):
    """The chip that sees a simulated scene."""

    jitter: NonNegative = 0.0
    """Standard deviation of Gaussian timing jitter, in time units."""
    border: Annotated[NonNegative, Field(lt=1)] = 0.0
    """The dead width w of each SPAD, as a share of the sensor's width. At the pitch L a pixel keeps
    (1 − w/L)² of its light, or 1 − w/L in 1D."""
    dark_counts_per_pixel: NonNegative = 0.0
    """Per time unit, whatever the pixel's size."""
    spads: Annotated[Count, Field(le=10**6)] | None = None
    """SPADs across the width, if pixels are binned from a fixed array. Each has the `border` and
    its own dead time. Default: one SPAD a pixel."""

    @model_validator(mode="after")
    def _one_detector(self) -> Self:
        detector_for(dict(self))
        if self.spads and self.border * self.spads >= 1:
            raise ValueError(
                f"`border` is as wide as the pitch of the `spads`, {1 / self.spads:.3g} of the "
                "sensor's width, so no light is left. Narrow it, or have fewer `spads`"
            )
        return self
