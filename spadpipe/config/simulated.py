"""The `simulated_capture` section: a scene rendered as frames of time stamps."""

from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from spadpipe.config.base import Count, Duration, Number, Share, Whole
from spadpipe.config.capture import Capture, Region
from spadpipe.config.scene import Grid, PulseShape, Surface

NO_PHOTON = 2**16 - 1
MAX_FRAMES = 10**6

_SIGMA = 4.0
_PRESET_DELAYS = (1000.0, 1020.0)


class SimulatedCapture(Surface):
    """A sensor that records at most one time stamp for each pixel and frame. Times are in bins.

    The default scene is the preset `fan`. A preset spans the delays 1000 to 1020 unless `scale` or
    `tau_range` is given; a file's delays are taken as they are.
    """

    grid: Annotated[Grid, Field(min_length=2)] = Field(default=[128, 192])
    """The sensor's [rows, columns]."""
    pulse: PulseShape = PulseShape(sigma=_SIGMA)
    """The laser pulse. Its `sigma` is 4 bins unless it is given."""
    bin_width: Duration = "35 ps"
    """The time of one step of the stamp's code."""
    bins: Annotated[Whole, Field(ge=2, le=NO_PHOTON)] = 4096
    """How many codes a stamp can take."""
    frames: Annotated[Count, Field(le=MAX_FRAMES)] = 10_000
    """How many frames are recorded."""
    signal: Annotated[Share, Field(gt=0)] = 0.7
    """The chance in each frame of a stamp from the pulse, where the reflectivity is highest."""
    secondary: Share = 0.08
    """The same for a second, later pulse."""
    secondary_delay: Number = 40.0
    """Bins from the pulse to the secondary one."""
    background: Share = 0.06
    """The chance in each frame of a stamp at a uniformly random time."""
    spikes: Share = 0.04
    """The chance in each frame of a failed conversion: three in four give the first code, and the
    rest the last. What the four chances leave to 1 is the chance of an empty frame."""
    hot_pixels: Share = 0.01
    """The share of pixels that are hot."""
    hot_rate: Share = 0.6
    """The share of a hot pixel's frames that a dark count takes."""
    region: Region = Region()
    """The part of the sensor to analyse."""
    seed: Annotated[Whole, Field(ge=0)] = 0
    """Seed of the stamps and of the places of the hot pixels."""

    @field_validator("pulse", mode="before")
    @classmethod
    def _default_width(cls, keys: object) -> object:
        if isinstance(keys, dict) and keys.get("shape") != "measured":
            return {"sigma": _SIGMA, **keys}
        return keys

    @model_validator(mode="before")
    @classmethod
    def _default_scene(cls, keys: object) -> object:
        if not isinstance(keys, dict) or keys.get("file") is not None:
            return keys
        return {"preset": "fan", "tau_range": None if "scale" in keys else _PRESET_DELAYS, **keys}

    @model_validator(mode="after")
    def _chances_fit(self) -> Self:
        total = self.signal + self.secondary + self.background + self.spikes
        if total > 1 + 1e-9:
            raise ValueError(
                f"`signal`, `secondary`, `background` and `spikes` add up to {total:g}, but a "
                "frame holds one stamp at most. Lower them to a sum of 1 or less"
            )
        return self

    @model_validator(mode="after")
    def _region_fits(self) -> Self:
        for (axis, span), size in zip(self.region, self.grid, strict=True):
            if span and span[1] > size:
                raise ValueError(f"`region.{axis}` ends at {span[1]}, beyond the grid's {size}")
        return self

    def capture(self, path: Path) -> Capture:
        """How to ingest the rendered frames, once they are stored at `path`."""
        return Capture(
            file=(path.absolute(),),
            variable="stamps",
            axes=("y", "x", "frame"),
            bin_width=self.bin_width,
            bins=self.bins,
            missing=(NO_PHOTON,),
            region=self.region,
            simulated=True,
        )
