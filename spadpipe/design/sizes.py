"""The pixel counts that a chip can be built with, and the pitch and the memory of each."""

import math

import numpy as np

from spadpipe.design.setup import Setup
from spadpipe.errors import SpadpipeError
from spadpipe.sensor.pixel_grid import PixelGrid

# Macropixels of whole SPADs may miss the array's width by this share.
_MOST_MISFIT = 0.03
_SLACK = 1 + 1e-9


class Sizes:
    """`allowed` holds every N in rising order, and `cap` names what rules out the next."""

    def __init__(self, setup: Setup) -> None:
        self._setup, design = setup, setup.design
        width, spads = setup.tau.shape[-1], setup.spads
        every = np.arange(1, min(spads or width, width) + 1)
        if spads:
            every = every[abs(np.rint(spads / every) * every - spads) <= _MOST_MISFIT * spads]
            every = every[every == np.rint(spads / np.rint(spads / every))]
        pitch = np.array([self.pitch(n) for n in every])
        fits = {
            "spad.border": pitch > design.spad.border * _SLACK,
            "least_pitch": pitch * _SLACK >= (design.least_pitch or 0),
        }
        if design.histogram_memory:
            bits = np.array([self.memory_bits(n) for n in every])
            fits["histogram_memory"] = bits <= design.histogram_memory * _SLACK
            if bits[0] > design.histogram_memory * _SLACK:
                raise SpadpipeError(
                    f"histogram_memory: it holds {design.histogram_memory:,.0f} bits, and N = 1 "
                    f"needs {bits[0]:,.0f}. Raise it, or save with `tdc_bin`, `range_gate` or "
                    "`counter_bits`."
                )
        self.allowed = every[np.all(list(fits.values()), axis=0)]
        if not len(self.allowed):
            raise SpadpipeError(
                "least_pitch: it is wider than all the SPADs of `spad.pitch`. Lower it."
            )
        beyond = len(self.allowed)
        self.cap = "spad.pitch" if spads and spads <= width else "scene.grid"
        if beyond < len(every):
            self.cap = next(key for key, fit in fits.items() if not fit[beyond])

    def nearest(self, n: float) -> int:
        return int(self.allowed[np.abs(np.log(self.allowed / n)).argmin()])

    def between(self, low: int, high: int) -> list[int]:
        """Those strictly inside."""
        return self.allowed[(self.allowed > low) & (self.allowed < high)].tolist()

    def spads_across(self, n: int) -> int:
        """Of one pixel."""
        return max(round((self._setup.spads or n) / n), 1)

    def pitch(self, n: int) -> float:
        """In metres."""
        design = self._setup.design
        return (
            design.spad.pitch * self.spads_across(n)
            if design.spad.pitch
            else design.sensor_width / n
        )

    def rows(self, n: int) -> int:
        return PixelGrid.over(self._setup.tau.shape, n).shape[0]

    def memory_bits(self, n: int) -> float:
        """Of all the pixels' histograms; NaN without a TDC."""
        if not (tdc_bin := self._setup.design.tdc_bin):
            return math.nan
        bins = math.ceil(1e-9 * np.ptp(self._setup.window) / tdc_bin - 1e-6)
        return float(n) * self.rows(n) * bins * self._setup.design.counter_bits
