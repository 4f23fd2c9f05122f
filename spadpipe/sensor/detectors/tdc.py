"""A time-to-digital converter, which stamps a photon with the centre of its time bin."""

import math
from typing import ClassVar, Self

import numpy as np

from spadpipe.arrays import Floats, Integers
from spadpipe.config.base import Positive
from spadpipe.errors import SpadpipeError
from spadpipe.jit import kernel
from spadpipe.sampling.generator import States
from spadpipe.sampling.simulated import ArrivalLaws, draw_exposures
from spadpipe.scene.pulses import Pulse
from spadpipe.sensor.detector import Detector

_MOST_BINS = 1e7


class Tdc(Detector):
    """The bins start where the window does. Detectors that may have a TDC derive from this one."""

    label: ClassVar[str] = "TDC"

    tdc_bin: Positive | None = None
    """Width of a TDC bin, in time units. Default: exact times."""

    @property
    def bin_width(self) -> float:
        return float(self.tdc_bin or 0)

    def for_window(self, window: tuple[float, float]) -> Self:
        if self.tdc_bin and not 2 <= (bins := (window[1] - window[0]) / self.tdc_bin) <= _MOST_BINS:
            raise SpadpipeError(
                f"sensor.tdc_bin: the window holds {bins:.3g} such bins, and must "
                f"hold 2 to {_MOST_BINS:g}. Check that both are in the same unit."
            )
        return self

    def detect(
        self,
        arrivals: ArrivalLaws,
        first_pixel: int,
        states: States,
        times: Floats,
        counts: Integers,
    ) -> int:
        """`expose`, before the times are rounded to bins."""
        return draw_exposures(arrivals, first_pixel, states, times, counts)

    def expose(
        self,
        arrivals: ArrivalLaws,
        first_pixel: int,
        states: States,
        times: Floats,
        counts: Integers,
    ) -> int:
        stamps = self.detect(arrivals, first_pixel, states, times, counts)
        if self.tdc_bin:
            _round_to_bins(times[:stamps], arrivals.start, self.bin_width)
        return stamps

    def lattice(self, start: float) -> tuple[float, float]:
        if not self.tdc_bin:
            return super().lattice(start)
        return start + self.bin_width / 2, self.bin_width

    def stamp_density(self, pulse: Pulse, lag: Floats) -> Floats:
        """The pulse averaged over a bin that is centred on `lag`."""
        if not self.tdc_bin:
            return super().stamp_density(pulse, lag)
        half = self.tdc_bin / 2
        share = pulse.cumulative(lag + half) - pulse.cumulative(lag - half)
        return np.maximum(share, 0) / self.tdc_bin


@kernel
def _round_to_bins(times: Floats, start: float, width: float) -> None:
    for stamp in range(len(times)):
        times[stamp] = start + (math.floor((times[stamp] - start) / width) + 0.5) * width
