"""One experiment file."""

from typing import Any, Self

from pydantic import model_validator

from spadpipe.config.capture import Capture, CaptureOptions
from spadpipe.config.crop import Crop
from spadpipe.config.measurement import Measurement
from spadpipe.config.resolutions import Resolutions
from spadpipe.config.scene import Scene
from spadpipe.config.sensor import Sensor
from spadpipe.config.simulated import SimulatedCapture

_SOURCES = ("scene", "capture", "simulated_capture")


class Experiment(Measurement, Resolutions):
    """A source of photons, the resolutions to try, and how to estimate depth at each."""

    scene: Scene | None = None
    """A simulated scene. Give exactly one of `scene`, `capture` and `simulated_capture`."""
    sensor: Sensor = Sensor()
    """The chip that sees a scene."""
    capture: Capture | None = None
    """Measured photons."""
    simulated_capture: SimulatedCapture | None = None
    """Frames that are rendered from a scene and then treated as a capture."""
    crop: Crop = Crop()
    """How each pixel's primary pulse is found and cut out of a capture."""

    @model_validator(mode="before")
    @classmethod
    def _empty_sections_are_defaults(cls, value: Any) -> Any:
        if not isinstance(value, dict):
            return value
        sections = ("sensor", "crop", "bootstrap", "estimator", "spatial", "probe")
        return {
            key: {} if key in sections and item is None else item for key, item in value.items()
        }

    @model_validator(mode="after")
    def _sections_fit_source(self) -> Self:
        if sum(getattr(self, source) is not None for source in _SOURCES) != 1:
            raise ValueError("give exactly one of `scene`, `capture` and `simulated_capture`")
        for key in ("crop", "bootstrap") if self.scene else ("sensor",):
            if getattr(self, key) != type(self).model_fields[key].default:
                source = "captures" if self.scene else "scenes"
                raise ValueError(f"`{key}` applies to {source} only; remove it")
        histograms = self.capture and "bin" in (self.capture.axes or ()) and not self.capture.frames
        if histograms and self.bootstrap.draw == "frames":
            raise ValueError("`bootstrap.draw: frames` needs `capture.frames` for histograms")
        return self


class ArrayExperiment(Experiment):
    """An experiment whose capture or scene is an array in memory."""

    capture: CaptureOptions | None = None  # type: ignore[assignment]
