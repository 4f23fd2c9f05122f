"""What a small pixel costs on a real chip: its dead border, and its own dark counts."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from spadpipe.arrays import Floats
from spadpipe.sensor.pixels import Pixels
from spadpipe.sensor.receiver import Receiver, repeated


class PixelCosts(NamedTuple):
    """The pixels of one resolution. The last three are shares of its receiver's background."""

    receiver: Receiver
    fill_factor: float = 1.0
    ambient: float = 1.0
    """It goes by a pixel's share of the scene's background."""
    by_area: float = 0.0
    each: float = 0.0

    def paid_by(self, pixels: Pixels, area: Floats) -> Pixels:
        """What is left of the scene's light. `area` is each pixel's share of the whole."""
        return replace(
            pixels,
            signal=self.fill_factor * pixels.signal,
            floor_scale=self.ambient * pixels.floor_scale + self.by_area * area + self.each,
            arriving=self.paid_by(pixels.arriving, area) if pixels.arriving else None,
        )


@dataclass(frozen=True, kw_only=True)
class Chip:
    """Lengths are shares of the sensor's width, and dark counts are per time unit."""

    dimensions: int
    border: float = 0.0
    spads: int | None = None
    """Across the width, if pixels are binned from a fixed array."""
    dark_counts_per_pixel: float = 0.0
    dark_counts: float = 0.0
    """Those of the scene's background that go by area, and that no border takes."""

    @classmethod
    def of(cls, attrs: Mapping[str, Any], dimensions: int) -> "Chip":
        """From the attributes of a store."""
        sensor = attrs.get("sensor", {})
        keys = {
            key: sensor[key]
            for key in ("border", "spads", "dark_counts_per_pixel")
            if key in sensor
        }
        return cls(dimensions=dimensions, dark_counts=attrs.get("dark_counts", 0.0), **keys)

    def fill_factor(self, pitch: float) -> float:
        """The share of its light that a pixel keeps. It is 0 for one that cannot be built.

        >>> Chip(dimensions=2, border=0.01).fill_factor(1 / 50)
        0.25
        """
        if self.spads and pitch * self.spads < 1 - 1e-9:
            return 0.0
        active = 1 - self.border * (self.spads or 1 / pitch)
        return float(active**self.dimensions) if active > 1e-9 else 0.0

    def costs(self, receiver: Receiver, pitch: float, pixels: int) -> PixelCosts:
        """Of so many pixels of this pitch. `receiver` has the whole scene's background.

        K SPADs share a pixel's light evenly, which is as one SPAD over K times the laser pulses.
        """
        fill, floor = self.fill_factor(pitch), receiver.floor
        if self.spads:
            receiver = repeated(receiver, (pitch * self.spads) ** self.dimensions)
        if not (self.border or self.dark_counts_per_pixel):
            return PixelCosts(receiver)
        undimmed = (1 - fill) * self.dark_counts
        seen = replace(
            floor,
            uniform=fill * floor.uniform + undimmed + pixels * self.dark_counts_per_pixel,
            pileup_photons=fill * floor.pileup_photons,
            fog_photons=fill * floor.fog_photons,
        )
        length, total = (
            receiver.window[1] - receiver.window[0],
            float(seen.photons(*receiver.window)) or 1.0,
        )
        return PixelCosts(
            replace(receiver, floor=seen),
            fill,
            ambient=fill * float(floor.photons(*receiver.window)) / total,
            by_area=undimmed * length / total,
            each=self.dark_counts_per_pixel * length / total,
        )
