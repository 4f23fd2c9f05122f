"""The predicted error at any N and any light, fast enough to search over both.

The bias is exact. The rest comes from a stratified sample of the pixels, through the same
prediction that the theory stage makes for all of them.
"""

import dataclasses
import math
from functools import cache
from typing import NamedTuple

import numpy as np

from spadpipe.arrays import Floats, Integers
from spadpipe.design.positions import PlacedPixels, Positions
from spadpipe.design.setup import Setup
from spadpipe.design.sizes import Sizes
from spadpipe.scene.background import Background
from spadpipe.sensor.chip import Chip
from spadpipe.sensor.footprints import Footprints
from spadpipe.sensor.pixel_grid import PixelGrid
from spadpipe.sensor.pixels import Pixels
from spadpipe.sensor.receiver import Receiver
from spadpipe.stages.light import receiver_of
from spadpipe.theory import closed_form
from spadpipe.theory.accuracy import expected_accuracy
from spadpipe.theory.ml.errors import predict_errors

_STRATA = 100
_MOST_GROUPS = 12
_MOST_OUTLIERS = 0.1


class Light(NamedTuple):
    """Over the whole sensor, in one exposure."""

    signal: float
    background: float
    """Photons per time unit."""


class ErrorAtN(NamedTuple):
    """The error at one N, in nanoseconds."""

    mse: float
    bias: float
    outliers: float
    """The part of the MSE that outliers and empty pixels make."""
    outlier_rate: float
    empty_rate: float
    mae: float = math.nan
    miss_rate: float = math.nan
    relative_se: float = 0.0
    """Of a simulated `error`."""

    def error(self, metric: str = "mse") -> float:
        """What is compared between two N: the RMS error, the MAE or the miss rate."""
        return math.sqrt(self.mse) if metric == "mse" else float(getattr(self, metric))


class Strata(NamedTuple):
    pixels: Pixels
    """Their light is a share of the whole."""
    footprints: Footprints
    """Their area is that of all the pixels that they stand for."""
    bias: float
    in_view: int
    """The pixels of the frame that see the scene."""


class ErrorCurve:
    """One scene and one kind of chip. Whatever is worked out once is remembered."""

    metric = "mse"
    simulated = False

    def __init__(self, setup: Setup) -> None:
        attrs = setup.truth.attrs
        self.sizes, self.receiver = Sizes(setup), receiver_of(setup.truth)
        self.chip, self._blur = Chip.of(attrs, setup.tau.ndim), setup.blur
        self.positions = Positions(setup.tau, setup.light, blur=setup.blur, step=self.receiver.step)
        self.own_light = Light(setup.signal, setup.background / setup.period)
        # The dark counts of a fixed array of SPADs, which stay whatever the light.
        self._dark = max(self.receiver.floor.uniform - self.own_light.background, 0.0)
        self.points: dict[tuple[int, Light], ErrorAtN] = {}
        self.sample = cache(self._draw_sample)

    def at(self, n: int, light: Light) -> ErrorAtN:
        if (n, light) not in self.points:
            self.points[n, light] = self._work_out(n, light)
        return self.points[n, light]

    def _work_out(self, n: int, light: Light) -> ErrorAtN:
        return self.predict(n, light)

    def hopeless(self, n: int, light: Light) -> bool:
        """Whether outliers leave no useful depth map. A TDC's wide bin alone does not make them."""
        point = self.at(n, light)
        small = point.outliers < max(point.bias, self.receiver.detector.bin_width**2)
        return not (point.outlier_rate < _MOST_OUTLIERS or small)

    def least_error(self, n: int) -> float:
        """What no light could better, and is quick to find."""
        return math.sqrt(self.positions.at(n).bias)

    def lit(
        self,
        pixels: Pixels,
        n: int,
        light: Light,
        *,
        chip: Chip | None = None,
        receiver: Receiver | None = None,
    ) -> tuple[Pixels, Receiver]:
        """Pixels of `Positions` under this light, on the curve's chip or on another."""
        chip = chip or self.chip
        background = light.background + self._dark * bool(chip.dark_counts)
        receiver = dataclasses.replace(
            receiver or self.receiver, floor=Background(uniform=background)
        )
        chip = dataclasses.replace(chip, dark_counts=min(chip.dark_counts, background))
        costs = chip.costs(receiver, 1 / n, self.sample(n).in_view)
        shining = dataclasses.replace(pixels, signal=light.signal * pixels.signal)
        return costs.paid_by(shining, pixels.floor_scale), costs.receiver

    def predict(
        self, n: int, light: Light, *, chip: Chip | None = None, receiver: Receiver | None = None
    ) -> ErrorAtN:
        """For flat pixels, each estimated alone. It is infinite where the SPADs are blinded."""
        unit, footprints, bias, _ = self.sample(n)
        pixels, receiver = self.lit(unit, n, light, chip=chip, receiver=receiver)
        expected = expected_accuracy(
            footprints,
            predict_errors(pixels, receiver, template="laser", most_groups=_MOST_GROUPS),
            limits=pixels.outlier_limits(receiver.pulse.width),
            fallback=receiver.middle,
        )
        variance = expected["mse_predicted"] - np.average(footprints.bias, weights=footprints.area)
        if math.isnan(variance):
            return ErrorAtN(math.inf, bias, math.inf, 1.0, 0.0)
        names = ("mse_outliers", "outlier_rate", "empty_rate")
        rest = (max(expected[f"{name}_predicted"], 0) for name in names)
        return ErrorAtN(bias + variance, bias, *rest)

    def _draw_sample(self, n: int) -> Strata:
        layout = self.positions.at(n)
        chosen, area = _stratify(layout, self.receiver.pulse.width)
        footprints = Footprints(area, *(values[chosen] for values in layout.footprints[1:]))
        return Strata(self.positions.pixels(layout, chosen), footprints, layout.bias, layout.pixels)

    def paper_n(self, signal: float) -> int:
        """The paper's closed-form optimum, as a whole N that the grid allows."""
        tau = self.positions.tau
        optimum = closed_form.optimal_resolution_of(
            tau, flux=signal, sigma_t=self.receiver.pulse.width
        )
        return int(np.clip(np.rint(np.nan_to_num(optimum, nan=1)), 1, tau.shape[1]))

    def paper_mse(self, n: int, signal: float) -> float:
        """The error that the paper's formula promises."""
        tau = self.positions.tau
        slope_squared = closed_form.slope_squared(tau, PixelGrid.over(tau.shape, n))
        variance = closed_form.variance_by_formula(
            slope_squared=slope_squared,
            n=n,
            pixels=self.positions.at(n).pixels,
            flux=signal,
            sigma_t=self.receiver.pulse.width,
            blur=self._blur,
        )
        return closed_form.bias_by_formula(slope_squared=slope_squared, n=n) + variance


def _stratify(layout: PlacedPixels, pulse_width: float) -> tuple[Integers, Floats]:
    """The middle pixel and the total area of each stratum.

    The dimmest and most smeared pixels make the outliers, so they come first, in the finest strata.
    Those on edges hold most of the bias, so strata are cut by that too.
    """
    every = layout.footprints
    occupied = np.flatnonzero(every.area)
    width = np.sqrt(every.tau_variance[occupied] + pulse_width**2)
    contrast = layout.light[occupied] ** 2 / width / every.area[occupied]
    ranked = occupied[np.argsort((contrast / contrast.max()).astype(np.float32))]
    count, bias = len(ranked), np.cumsum((every.area * every.bias)[ranked])
    places = [
        np.linspace(0, count, _STRATA + 1),
        np.geomspace(1, count, _STRATA // 2),
        np.searchsorted(bias, np.linspace(0, bias[-1], _STRATA + 1)),
    ]
    cuts = np.unique(np.rint(np.concatenate(places)).astype(np.int64))
    return ranked[(cuts[:-1] + cuts[1:]) // 2], np.add.reduceat(every.area[ranked], cuts[:-1])
