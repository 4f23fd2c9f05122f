"""The `sensor` section of an experiment. Each detector brings its own keys."""

from typing import Any, Self

from pydantic import model_validator

from spadpipe.config.base import NonNegative, keys_of
from spadpipe.sensor.detectors import detector_for, detectors

_DetectorKeys: Any = keys_of(detectors())


class Sensor(_DetectorKeys):
    """Timing effects of a simulated scene's sensor."""

    jitter: NonNegative = 0.0
    """Standard deviation of Gaussian timing jitter, in time units."""

    @model_validator(mode="after")
    def _one_detector(self) -> Self:
        detector_for(dict(self))
        return self
