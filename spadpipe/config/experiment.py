"""One experiment file."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple, Self

from pydantic import PrivateAttr, model_validator

from spadpipe.config.capture import Capture, CaptureOptions
from spadpipe.config.crop import Crop
from spadpipe.config.measurement import Measurement
from spadpipe.config.resolutions import Resolutions
from spadpipe.config.scene import Scene
from spadpipe.config.sensor import Sensor
from spadpipe.config.simulated import SimulatedCapture
from spadpipe.errors import SpadpipeError

_SOURCES = ("scene", "capture", "simulated_capture")


class Point(NamedTuple):
    """One experiment of a sweep."""

    name: str
    experiment: "Experiment"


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
    sweep: dict[str, list[Any]] | None = None
    """Any keys, each with a list of values, such as `{scene.flux: [1e3, 1e4]}`. Every combination
    is run, up to 10,000."""

    _points: tuple[Point, ...] = PrivateAttr(())
    _keys_of_the_points: dict[str, Any] | None = PrivateAttr(None)

    def points(self) -> tuple[Point, ...]:
        """The experiments of its sweep. The last swept key changes fastest."""
        if self.sweep and self._keys_of_the_points != self.model_dump():
            raise SpadpipeError(
                "sweep: its points were not made from this Experiment's keys. Change the keys in a "
                "dict or a file, and give that to `load_experiment`."
            )
        return self._points if self.sweep else ()

    def swept(self, axes: dict[str, list[Any]], points: tuple[Point, ...]) -> Self:
        experiment = self.model_copy(update={"sweep": axes})
        experiment._points, experiment._keys_of_the_points = points, experiment.model_dump()
        return experiment

    def input_files(self) -> Iterator[Path]:
        own = (point.experiment.input_files() for point in self._points)
        yield from dict.fromkeys(itertools.chain(*own)) if self.sweep else super().input_files()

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
