"""A sensor design, in the designer's units. Every quantity is held in SI units once it is read."""

import math
from functools import partial
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from spadpipe.config.base import (
    Code,
    Count,
    InputFile,
    NonNegative,
    Number,
    Positive,
    Section,
    quantity_in,
)
from spadpipe.config.maps import MapFile
from spadpipe.config.measurement import Spatial
from spadpipe.config.scene import Grid, PresetName
from spadpipe.scene.sunlight import WAVELENGTHS


def _in(unit: str) -> BeforeValidator:
    return BeforeValidator(partial(quantity_in, unit))


def _per_metre(text: object) -> float:
    """The coefficient of a loss such as `2 dB/km`. Pint would take the decibels for a gain."""
    decibels, mark, length = str(text).partition("dB/")
    if not mark:
        raise ValueError("write it in decibels for a length, such as '2 dB/km'")
    return quantity_in("m/m", f"{decibels} m/{length}") * math.log(10) / 10


Length = Annotated[float, _in("m"), Field(gt=0)]
Distance = Annotated[float, _in("m"), Field(ge=0)]
Time = Annotated[float, _in("s"), Field(gt=0)]
Angle = Annotated[float, _in("rad"), Field(gt=0, lt=math.pi)]
Rate = Annotated[float, _in("Hz"), Field(ge=0)]
Pulses = Annotated[Count, Field(le=10**15)]
Fraction = Annotated[Number, Field(gt=0, le=1)]


class DepthScene(Section):
    """What is in view, in lengths."""

    preset: PresetName | None = None
    """A built-in scene, which needs `depth_range`; give this or `file`."""
    file: InputFile | None = None
    """A depth map, 1D or (y, x), of ranges along each line of sight. NaN and inf are holes."""
    variable: str | None = None
    """The map's name, where the file holds several arrays."""
    missing: tuple[Code, ...] = ()
    """Further values that mark a hole."""
    unit: Length | None = None
    """The depth that 1 stands for in the file, such as `1 m` or `1 mm`. Default: its own."""
    depth_range: tuple[Length, Length] | None = None
    """Stretch the map so that it spans [nearest, farthest], such as `[4 m, 10 m]`."""
    grid: Grid | None = None
    """[cells] or [rows, columns] to resample to. No design has more pixels than this."""
    reflectivity: MapFile | None = None
    """A map of relative reflectivity; it is scaled to a mean of 1."""

    @model_validator(mode="after")
    def _has_depths(self) -> Self:
        if (self.preset is None) == (self.file is None):
            raise ValueError("give either `preset` or `file`")
        if (self.unit and self.depth_range) or (self.preset and not self.depth_range):
            raise ValueError("give `depth_range`, or for a file its `unit`, but not both")
        if self.depth_range and self.depth_range[0] >= self.depth_range[1]:
            raise ValueError("write `depth_range` with the nearest depth first")
        return self


class LaserPulse(Section):
    """The pulse's width, as `fwhm` or as `sigma`."""

    fwhm: Time | None = None
    """Full width at half maximum of the Gaussian."""
    sigma: Time | None = None
    """Standard deviation of the Gaussian."""
    tail: Time | None = None
    """Mean of an exponential decay after the Gaussian, for an asymmetric pulse."""

    @model_validator(mode="after")
    def _one_width(self) -> Self:
        if (self.fwhm is None) == (self.sigma is None):
            raise ValueError("give either `fwhm` or `sigma`")
        return self

    @property
    def gaussian_sigma(self) -> float:
        return self.sigma or (self.fwhm or 0) / math.sqrt(8 * math.log(2))


class PhotonBudget(Section):
    """Photons that the whole sensor would detect in one exposure, without dead time or border."""

    signal: Positive
    """From the laser."""
    background: NonNegative = 0.0
    """Ambient light and dark counts, spread evenly over the whole laser period."""


class LinkBudget(Section):
    """A laser that floods the field of view, and a matt scene."""

    pulse_energy: Annotated[float, _in("J"), Field(gt=0)]
    """Energy of one pulse, such as `10 nJ`."""
    wavelength: Length
    """Such as `905 nm`."""
    aperture: Length | None = None
    """Diameter of the receiver's entrance pupil; give this or `f_number`."""
    f_number: Annotated[Number, Field(ge=0.5)] | None = None
    """The focal length over that diameter."""
    field_of_view: Angle | None = None
    """Full angle across the width, such as `20 deg`; give this or `focal_length`."""
    focal_length: Length | None = None
    """With `sensor_width`, it sets the field of view."""
    vertical_field_of_view: Angle | None = None
    """Default: from the scene's shape; for a 1D scene, the same as across."""
    beam_divergence: Angle | None = None
    """Full angle of an even, round beam that covers the field. Default: it fills just the field."""
    reflectivity: Fraction
    """Mean Lambertian reflectivity."""
    efficiency: Fraction
    """Optics' transmission × photon detection probability, × any fill factor that `spad.border`
    does not give."""
    air_loss: Annotated[float, BeforeValidator(_per_metre), Field(ge=0)] = 0.0
    """Of the laser's light, each way, such as `2 dB/km`."""
    ambient: Annotated[float, _in("W/m^2"), Field(ge=0)] = 0.0
    """Irradiance on the scene within the receiver's filter band, such as `0.1 W/m^2`."""
    sunlight: Annotated[float, _in("lux"), Field(ge=0)] = 0.0
    """Illuminance of daylight on the scene, such as `100 klux`. It adds to `ambient`."""
    filter_bandwidth: Length | None = None
    """Width of the receiver's filter around `wavelength`, such as `20 nm`, for `sunlight`."""
    dark_count_rate: Rate = 0.0
    """Of the whole sensor, such as `1 MHz`. A pixel gets its share by area."""

    @model_validator(mode="after")
    def _has_optics(self) -> Self:
        for pair in (("aperture", "f_number"), ("field_of_view", "focal_length")):
            if sum(getattr(self, key) is None for key in pair) != 1:
                raise ValueError("give either `{}` or `{}`".format(*pair))
        if self.sunlight and not self.filter_bandwidth:
            raise ValueError("`sunlight` needs the `filter_bandwidth`")
        if self.filter_bandwidth and "sunlight" not in self.model_fields_set:
            raise ValueError(
                "`filter_bandwidth` applies to `sunlight` only, since `ambient` is already within "
                "the band. Give `sunlight`, or remove it"
            )
        reach = (self.filter_bandwidth or 0) / 2
        if (
            self.sunlight
            and not WAVELENGTHS[0] + reach <= self.wavelength <= WAVELENGTHS[1] - reach
        ):
            raise ValueError(
                "`sunlight` is known from 345 to 1,705 nm only. Check `wavelength` and "
                "`filter_bandwidth`, or give the light as `ambient`"
            )
        return self


class Spad(Section):
    """One SPAD of the chip."""

    pitch: Length | None = None
    """That of a fixed array, whose SPADs are binned into macropixels. Default: a pixel is one SPAD,
    of whatever size."""
    border: Distance = 0.0
    """The dead part w of its pitch L. It keeps (1 − w/L)² of its light, or 1 − w/L in 1D."""
    dark_count_rate: Rate = 0.0
    """Such as `100 Hz`, whatever its size."""
    dead_time: Time | None = None
    """How long it is blind after each photon. This makes the detection free-running."""

    @model_validator(mode="after")
    def _has_an_active_area(self) -> Self:
        if self.pitch and self.border >= self.pitch:
            raise ValueError("`border` is as wide as `pitch`, so no light is left. Narrow it")
        return self


class Design(Section):
    """A question for `spadpipe design`. Quantities are a number and a unit, such as `50 ps`."""

    scene: DepthScene
    """What is in view."""
    pulse: LaserPulse
    """The laser pulse."""
    repetition_rate: Annotated[float, _in("Hz"), Field(gt=0)]
    """Laser pulses a second. Its period is the window in which a noise peak can win."""
    range_gate: tuple[Distance, Distance] | None = None
    """The SPADs are on only from [nearest, farthest] depth. Default: the whole period."""
    tdc_bin: Time | None = None
    """Width of a TDC bin. Default: exact times."""
    jitter: Annotated[float, _in("s"), Field(ge=0)] = 0.0
    """Standard deviation of the timing jitter."""
    pulses: Pulses | None = None
    """Laser pulses in one exposure. `link`, dark counts and any dead time need it."""
    detection: Literal["all", "first_photon", "free_running"] = "all"
    """Whether a SPAD records every photon, each pulse's first, or those after its `spad.dead_time`.
    Giving that key chooses the last."""
    sensor_width: Length = 0.01
    """Width of the pixel array (default `10 mm`). The optics and the chip's lengths need it."""
    spad: Spad = Spad()
    """One SPAD of the chip."""
    least_pitch: Length | None = None
    """The smallest pixel that can be built."""
    histogram_memory: Annotated[float, _in("bit"), Field(gt=0)] | None = None
    """The most for all pixels' histograms, such as `2 MB` or `16 Mbit`. It needs `tdc_bin`."""
    counter_bits: Annotated[Count, Field(le=64)] = 16
    """The bits of one bin of a histogram."""
    photons: PhotonBudget | None = None
    """The light, as photon counts; give this or `link`."""
    link: LinkBudget | None = None
    """The light, from the optics."""
    spatial: Spatial = Spatial()
    """How neighbouring pixels are joined into the depth map. With any of it, `design` simulates."""
    metric: Literal["mse", "mae", "miss_rate"] = "mse"
    """What chooses the best N. For the last two, `design` simulates."""
    tolerance: Length | None = None
    """The depth error beyond which a point counts in `miss_rate`. Default: 3σ of the pulse."""

    @model_validator(mode="after")
    def _has_light(self) -> Self:
        if (self.photons is None) == (self.link is None):
            raise ValueError("give either `photons` or `link`")
        if self.range_gate and self.range_gate[0] >= self.range_gate[1]:
            raise ValueError("write `range_gate` with the nearest depth first")
        return self

    @model_validator(mode="after")
    def _has_one_detector(self) -> Self:
        chosen = "detection" in self.model_fields_set
        if self.spad.dead_time and chosen and self.detection != "free_running":
            raise ValueError(
                f"`detection: {self.detection}` and `spad.dead_time` are two detectors at once. "
                "Remove `spad.dead_time`, or set `detection: free_running`"
            )
        return self

    @model_validator(mode="after")
    def _has_what_its_keys_need(self) -> Self:
        spad, link = self.spad, self.link
        needs: dict[tuple[str, object], dict[str, object]] = {
            ("the number of `pulses`", self.pulses): {
                "link": link,
                "detection: first_photon": self.detection == "first_photon",
                "spad.dead_time": spad.dead_time,
                "spad.dark_count_rate": spad.dark_count_rate,
            },
            ("`spad.dead_time`", spad.dead_time): {
                "detection: free_running": self.detection == "free_running"
            },
            ("`tdc_bin`", self.tdc_bin): {"histogram_memory": self.histogram_memory},
            ("`sensor_width`", "sensor_width" in self.model_fields_set): {
                "spad.pitch": spad.pitch,
                "spad.border": spad.border,
                "least_pitch": self.least_pitch,
                "link.focal_length": link and link.focal_length,
                "link.f_number": link and link.f_number,
            },
        }
        for (needed, given), keys in needs.items():
            if not given and (key := next((key for key in keys if keys[key]), None)):
                raise ValueError(f"`{key}` needs {needed}")
        lengths = {
            "spad.pitch": spad.pitch,
            "spad.border": spad.border,
            "least_pitch": self.least_pitch,
        }
        for key, length in lengths.items():
            if length and length * (1 + 1e-6 * (key == "spad.border")) > self.sensor_width:
                raise ValueError(f"`{key}` is wider than `sensor_width`. Check their units")
        return self
