"""The light of one trial, from what the bin stage has pooled."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from spadpipe.arrays import Floats
from spadpipe.config.measurement import Resampling
from spadpipe.errors import SpadpipeError
from spadpipe.runs import Runs
from spadpipe.scene.background import Background
from spadpipe.scene.pulses import GaussianPulse, MeasuredPulse
from spadpipe.sensor.chip import Chip, PixelCosts
from spadpipe.sensor.pixel_grid import PixelGrid
from spadpipe.sensor.pixels import Pixels, Pool, Thinning
from spadpipe.sensor.receiver import Receiver
from spadpipe.stages.tiles import TileArrays


def receiver_of(binned: xr.Dataset) -> Receiver:
    """What the pixels share. A capture's measured pulse already holds its sensor's effects."""
    attrs = binned.attrs
    return Receiver(
        pulse=GaussianPulse(attrs["sigma_t"])
        if attrs.get("gaussian_pulse")
        else MeasuredPulse(binned["lag"].values, binned["pulse"].values),
        window=(attrs["window"][0], attrs["window"][1]),
        floor=Background(**attrs.get("floors", {"uniform": 1.0})),
        sensor=attrs.get("sensor", {}),
    )


class TrialLight(NamedTuple):
    """How pooled light becomes the light of one trial."""

    attrs: Mapping[str, Any]
    resampling: Resampling
    share: float | None
    """The chance that a real exposure keeps a photon of the capture."""
    costs: PixelCosts | None = None
    """Those of a scene's pixels, once the resolution is chosen."""

    @classmethod
    def of(cls, binned: xr.Dataset, resampling: Resampling) -> "TrialLight":
        attrs, is_exposure = dict(binned.attrs), resampling.draw == "exposure"
        if is_exposure != ("largest_share" in attrs):
            raise SpadpipeError(
                f"bootstrap.draw: the crop was not made for `{resampling.draw}`. Give `crop` the "
                "same `bootstrap` section, as its third argument."
            )
        if resampling.draw == "frames":
            _check_frames(attrs.get("frames"), attrs.get("greatest_flux", 0))
        return cls(attrs, resampling, _share(attrs, resampling) if is_exposure else None)

    def at(self, receiver: Receiver, grid: PixelGrid, pixels: int) -> tuple["TrialLight", Receiver]:
        """The light and the receiver of one resolution."""
        costs = Chip.of(self.attrs, len(self.attrs["cells"])).costs(receiver, grid.pitch, pixels)
        return self._replace(costs=costs), costs.receiver

    def pixels(self, arrays: TileArrays) -> Pixels:
        """The model's view of a tile."""
        delays = Runs.from_lengths(arrays["delay_length"], arrays["delay"], arrays["delay_flux"])
        area, flux = arrays["area"], arrays["flux"]
        if "time" not in arrays:
            background = arrays.get("background_share", area / self.attrs["valid_cells"])
            echoing = arriving(arrays, 1, background) if "arrival_delay" in arrays else None
            lit = Pixels(delays=delays, signal=flux, floor_scale=background, arriving=echoing)
            return self.costs.paid_by(lit, area / self.attrs["valid_cells"]) if self.costs else lit
        photons = Runs.from_lengths(arrays["run_length"], arrays["time"], arrays["count"])
        if self.share:
            return Pixels(
                delays=delays,
                signal=self.share * arrays["signal"],
                floor_scale=self.share * arrays["floor"],
                thinning=Thinning(photons, self.share / self.attrs["largest_share"]),
                arriving=arriving(arrays, self.share, arrays["arrival_background"]),
            )
        # Rounding in the areas must not turn 12 draws into 11.999…
        draws = np.round(self.resampling.samples_per_pixel * area, 9)
        pool = Pool(photons, np.maximum(draws, 1), self._chance(area, flux))
        share = pool.draws * pool.chance / flux
        return Pixels(
            delays=delays,
            signal=share * arrays["signal"],
            floor_scale=share * arrays["floor"],
            pool=pool,
        )

    def _chance(self, area: Floats, flux: Floats) -> Floats:
        if self.resampling.draw == "photons":
            return np.ones(len(area))
        return np.minimum(flux / area / self.attrs["frames"], 1)

    @property
    def alpha0(self) -> float:
        """Signal photons in one trial over the whole sensor."""
        attrs = self.attrs
        if attrs["source"] == "scene":
            return float(attrs["alpha0"])
        if self.share:
            return float(self.share * attrs["capture_signal"] * attrs["active_cells"])
        per_draw = attrs["valid_cells"]
        if self.resampling.draw == "frames":
            per_draw = attrs["alpha0"] / attrs["frames"]
        return float(self.resampling.samples_per_pixel * per_draw)


def arriving(arrays: TileArrays, share: float, background: Floats) -> Pixels:
    """A share of the light that really arrives at the pixels of a tile."""
    returns = Runs.from_lengths(*(arrays[f"arrival_{x}"] for x in ("length", "delay", "signal")))
    signal = share * returns.sum(returns.weights)
    return Pixels(delays=returns, signal=signal, floor_scale=share * background)


def _share(attrs: Mapping[str, Any], resampling: Resampling) -> float:
    largest, signal = attrs["largest_share"], attrs["capture_signal"]
    share = resampling.share or resampling.samples_per_pixel / signal
    if share > largest:
        asked = f"share: {share:g}"
        if resampling.share is None:
            asked = (
                f"samples_per_pixel: {resampling.samples_per_pixel} needs a share of {share:.3g}"
            )
        reason = " The rest make the pseudo ground truth, unless you give `capture.reference`."
        raise SpadpipeError(
            f"bootstrap.{asked}, which is more than this capture can give. Set `bootstrap.share` "
            f"to at most {largest:g}, which is {largest * signal:.3g} signal photons a pixel."
            + reason
            * (largest < 1)
        )
    return float(share)


def _check_frames(frames: int | None, greatest_flux: float) -> None:
    if frames is None:
        raise SpadpipeError(
            "bootstrap.draw: `frames` needs a capture with a known number of frames. Give "
            "`capture.frames`, or draw `photons`."
        )
    if greatest_flux > frames * (1 + 1e-9):
        raise SpadpipeError(
            f"bootstrap.draw: a pixel kept {greatest_flux:,.0f} photons from {frames:,} frames, "
            "more than one a frame. Correct `capture.frames`, or draw `photons`."
        )
