"""The predicted error at any N and any light, fast enough to search over both.

The bias is exact. The rest comes from a stratified sample of the pixels, through the same
prediction that the theory stage makes for all of them.
"""

import dataclasses
from functools import cache
from typing import NamedTuple

import numpy as np
import xarray as xr

from spadpipe.arrays import Floats, Integers
from spadpipe.runs import Runs
from spadpipe.scene.background import Background
from spadpipe.sensor.footprints import Footprints
from spadpipe.sensor.pixel_grid import PixelGrid, pool
from spadpipe.sensor.pixels import Pixels
from spadpipe.stages.tiles import receiver_of
from spadpipe.theory import closed_form
from spadpipe.theory.accuracy import expected_accuracy
from spadpipe.theory.ml.errors import predict_errors

_STRATA = 200
_MOST_GROUPS = 8


class Light(NamedTuple):
    """Over the whole sensor, in one exposure."""

    signal: float
    background: float
    """Photons per time unit."""


class Point(NamedTuple):
    mse: float
    outlier_rate: float
    empty_rate: float


class _Sample(NamedTuple):
    pixels: Pixels
    """Their light is a share of the whole."""
    footprints: Footprints
    """Their area is that of all the pixels that they stand for."""


class ErrorCurve:
    """One scene and receiver. Whatever is worked out once is remembered."""

    def __init__(self, truth: xr.Dataset) -> None:
        self._tau = np.atleast_2d(truth["tau"].values)
        self._light = np.atleast_2d(truth["flux"].values) / truth.attrs["alpha0"]
        self._valid = 1.0 * np.isfinite(self._tau)
        self._receiver = dataclasses.replace(receiver_of(truth), floor=Background(uniform=1))
        self.width = self._tau.shape[1]
        self.bias, self.at = cache(self._bias), cache(self._at)
        self._footprints, self._sample = cache(self._all_footprints), cache(self._draw_sample)

    def grid(self, n: int) -> PixelGrid:
        return PixelGrid.over(self._tau.shape, n)

    def _all_footprints(self, n: int) -> Footprints:
        grid, tau = self.grid(n), self._tau
        mean, centre = grid.means(tau, self._valid), grid.means(tau, self._light)
        return Footprints(grid.totals(self._valid), mean, grid.variances(tau), centre)

    def _bias(self, n: int) -> float:
        footprints = self._footprints(n)
        return float(np.nansum(footprints.area * footprints.bias) / footprints.area.sum())

    def _draw_sample(self, n: int) -> _Sample:
        grid, every = self.grid(n), self._footprints(n)
        light, occupied = grid.totals(self._light), np.flatnonzero(every.area)
        # The dimmest and most smeared pixels make the outliers, so they come first.
        width = np.sqrt(every.tau_variance + self._receiver.pulse.width**2)
        contrast = (light**2 / width)[occupied] / every.area[occupied]
        chosen, area = _stratify(occupied[np.argsort(contrast.astype(np.float32))], every.area)
        # Rounding the delays to a table step shortens the runs, and widens a pulse by 0.02%.
        valid, step = self._valid.ravel() > 0, self._receiver.step
        delays = np.round(self._tau.ravel()[valid] / step) * step
        cells = Runs.from_lengths(valid, delays, self._light.ravel()[valid])
        pixels = Pixels(
            delays=pool(grid.shares(slice(None), slice(None))[chosen], cells),
            signal=light[chosen],
            floor_scale=every.area[chosen] / every.area.sum(),
        )
        return _Sample(pixels, Footprints(area, *(values[chosen] for values in every[1:])))

    def _at(self, n: int, light: Light) -> Point:
        unit, footprints = self._sample(n)
        pixels = Pixels(
            delays=unit.delays,
            signal=light.signal * unit.signal,
            floor_scale=light.background * unit.floor_scale,
        )
        expected = expected_accuracy(
            footprints,
            predict_errors(pixels, self._receiver, most_groups=_MOST_GROUPS),
            limits=pixels.outlier_limits(self._receiver.pulse.width),
            fallback=self._receiver.middle,
        )
        variance = expected["mse_predicted"] - np.average(footprints.bias, weights=footprints.area)
        rates = expected["outlier_rate_predicted"], expected["empty_rate_predicted"]
        return Point(self.bias(n) + variance, *rates)

    def paper_n(self, signal: float) -> int:
        """The paper's closed-form optimum, as a whole N that the grid allows."""
        optimum = closed_form.optimal_resolution_of(
            self._tau, flux=signal, sigma_t=self._receiver.pulse.width
        )
        return int(np.clip(np.rint(np.nan_to_num(optimum, nan=1)), 1, self.width))

    def paper_mse(self, n: int, signal: float) -> float:
        """The error that the paper's formula promises."""
        slope_squared = closed_form.slope_squared(self._tau, self.grid(n))
        variance = closed_form.variance_by_formula(
            slope_squared=slope_squared,
            n=n,
            pixels=self.pixels(n),
            flux=signal,
            sigma_t=self._receiver.pulse.width,
        )
        return closed_form.bias_by_formula(slope_squared=slope_squared, n=n) + variance

    def pixels(self, n: int) -> int:
        return int(np.count_nonzero(self._footprints(n).area))


def _stratify(ranked: Integers, area: Floats) -> tuple[Integers, Floats]:
    """The middle pixel and the total area of each stratum. Strata are finest at the front."""
    count = len(ranked)
    places = np.append(np.linspace(0, count, _STRATA + 1), np.geomspace(1, count, _STRATA // 4))
    cuts = np.unique(np.rint(places).astype(np.int64))
    return ranked[(cuts[:-1] + cuts[1:]) // 2], np.add.reduceat(area[ranked], cuts[:-1])
