"""A simulated scene: its delays and its light."""

import math
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, ValidationInfo, model_validator

from spadpipe.config.base import (
    Code,
    Count,
    Duration,
    InputFile,
    Interval,
    NonNegative,
    Number,
    Positive,
    Section,
    Whole,
)
from spadpipe.config.maps import MapFile

MAX_CELLS = 2**26

PresetName = Literal[
    "sigmoid", "ramp", "sine", "steps", "waves", "plane", "blocks", "fan", "motorcycle"
]

_KEYS_OF_SHAPE = {
    "gaussian": {"sigma"},
    "asymmetric": {"sigma", "tail"},
    "measured": {"file", "variable", "step"},
}


def _check_cells(grid: list[int]) -> list[int]:
    if math.prod(grid) > MAX_CELLS:
        raise ValueError(f"has over {MAX_CELLS:,} cells; choose a smaller one")
    return grid


Grid = Annotated[list[Count], Field(min_length=1, max_length=2), AfterValidator(_check_cells)]


class PulseShape(Section):
    """The laser pulse. A delay is always the arrival time of the pulse's centroid."""

    shape: Literal["gaussian", "asymmetric", "measured"] = "gaussian"
    """`asymmetric` is an exponentially modified Gaussian; `measured` comes from a table."""
    sigma: Positive = 0.5
    """Standard deviation of the Gaussian, in time units."""
    tail: Positive | None = None
    """Mean of the asymmetric pulse's exponential decay, in time units."""
    file: InputFile | None = None
    """The measured pulse: a column of times and one of heights, or heights alone with `step`."""
    variable: str | None = None
    """The table's name, where the file holds several arrays."""
    step: Positive | None = None
    """Time units between the samples of a table without times. Default: what its heading says."""

    @model_validator(mode="after")
    def _keys_fit_shape(self) -> Self:
        given = set(self.model_dump(exclude_defaults=True))
        if unused := sorted(given - {"shape"} - _KEYS_OF_SHAPE[self.shape]):
            raise ValueError(f"a {self.shape} pulse has no `{unused[0]}`; remove it or set `shape`")
        needed = {"asymmetric": "tail", "measured": "file"}.get(self.shape)
        if needed and needed not in given:
            raise ValueError(f"a pulse of shape {self.shape} needs `{needed}`")
        if self.tail and self.tail < 1e-6 * self.sigma:
            raise ValueError("`tail` is under a millionth of `sigma`. Use a gaussian pulse")
        return self


class Surface(Section):
    """What is in view. The steps are applied in the order of the keys below."""

    preset: PresetName | None = None
    """A built-in delay map; give this or `file`."""
    file: InputFile | None = None
    """A delay map, 1D or (y, x), constant within each cell. NaN and inf are holes."""
    variable: str | None = None
    """The map's name, where the file holds several arrays."""
    missing: tuple[Code, ...] = ()
    """Further values that mark a hole, such as the 0 of many depth images."""
    grid: Grid | None = None
    """[cells] or [rows, columns] to resample to. Presets have 2048 or 512 × 512 unless told."""
    scale: Positive = 1.0
    """Time units for each unit of the map. Default: 1, or what the map's own unit makes it."""
    tau_range: Interval | None = None
    """Stretch the map so that its delays span [least, greatest]."""
    smooth: NonNegative = 0.0
    """Standard deviation of a low-pass filter on the delays, in cells."""
    noise: NonNegative = 0.0
    """σe: standard deviation of Gaussian roughness added to each cell, in time units."""
    noise_seed: Annotated[Whole, Field(ge=0)] = 0
    """Seed of that roughness."""
    reflectivity: MapFile | None = None
    """α(x), on any scale, with the map's shape. Cells at zero return nothing and are holes."""
    pulse: PulseShape = PulseShape()
    """The laser pulse."""

    @model_validator(mode="after")
    def _one_map(self, info: ValidationInfo) -> Self:
        if (info.context or {}).get("array"):
            if self.preset or self.file:
                raise ValueError("the array is the scene; remove `preset` and `file`")
        elif (self.preset is None) == (self.file is None):
            raise ValueError("give either `preset` or `file`")
        return self


class PileUp(Section):
    """The paper's pile-up background, β·γ·exp(−γt). True pile-up is
    `sensor.first_photon_pulses`."""

    photons: NonNegative
    """β: photons over the whole scene."""
    rate: Positive
    """γ: decay rate, per time unit."""


class Fog(Section):
    """Back-scatter that follows a gamma distribution in time."""

    photons: NonNegative
    """Photons over the whole scene."""
    shape: Annotated[Number, Field(ge=1)] = 2.0
    """Shape of the distribution."""
    scale: Positive = 1.0
    """Scale of the distribution, in time units."""


class Echo(Section):
    """A further return in each cell, such as a second surface or glare. It is not the truth."""

    delay: MapFile
    """A map of its delays in time units, shaped like the scene. NaN where there is none."""
    strength: MapFile
    """A map of its photons, for each signal photon of the same cell."""


class Scene(Surface):
    """A scene from which every trial draws fresh photons."""

    flux: Positive = 1e4
    """α0: signal photons over the whole scene."""
    background: NonNegative = 0.0
    """λb: ambient photons per time unit over the whole scene."""
    background_map: MapFile | None = None
    """How `background`, `pileup` and `fog` are spread, on any scale. Default: evenly."""
    echoes: Annotated[tuple[Echo, ...], Field(max_length=16)] = ()
    """Further returns. Their photons come on top of `flux`."""
    dark_counts: NonNegative = 0.0
    """Dark counts per time unit over the whole sensor. They go by area, and no border takes any."""
    pileup: PileUp | None = None
    """An exponential background."""
    fog: Fog | None = None
    """A gamma-shaped background."""
    window: Interval | None = None
    """[start, stop] of the times recorded. Default: 0 to 4 pulse widths past the last delay."""
    blur: Annotated[Number, Field(ge=0, le=0.25)] = 0.0
    """Standard deviation of the optics' blur, as a share of the scene's width."""
    time_unit: Duration | None = None
    """The length of one time unit, such as `1 ns`. With it, errors are also in millimetres."""
