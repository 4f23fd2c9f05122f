"""What limits a design, and what to doubt about its answer."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from spadpipe.design.curve import ErrorCurve, Light
from spadpipe.design.setup import Setup
from spadpipe.theory.arrivals import arrivals

_CAPS = {
    "histogram_memory": "histogram memory",
    "least_pitch": "the least pitch",
    "spad.pitch": "the SPAD pitch",
    "scene.grid": "the scene's grid",
}
# A cause is named if smaller pixels would have at most this share of their MSE without it.
_NOTABLE_GAIN = 0.75
# Dead time costs a pixel about half this share of its photons.
_NOTABLE_PILE_UP = 0.1
_CELLS_PER_PIXEL = 3
_PRECISE_ENOUGH = 0.05


def limits(setup: Setup, curve: ErrorCurve, light: Light, n: int, n_high: int) -> list[str]:
    """What keeps smaller pixels from doing better, the weightiest first."""
    sizes, chip, receiver = curve.sizes, curve.chip, curve.receiver
    finest = int(sizes.allowed[-1])
    if n == finest and sizes.cap != "spad.border" and not curve.hopeless(n, light):
        return [_CAPS[sizes.cap]]
    finer = max(sizes.nearest(max(n_high, 1.4 * n)), min([*sizes.between(n, finest), finest]))
    ambient = light.background > chip.dark_counts * (not chip.spads)
    without = {
        "ambient light": ambient and {"light": light._replace(background=0.0)},
        "the dead border": chip.border and {"chip": replace(chip, border=0.0)},
        "dark counts": (chip.dark_counts or chip.dark_counts_per_pixel)
        and {"chip": replace(chip, dark_counts=0.0, dark_counts_per_pixel=0.0)},
        "dead time": receiver.detector.dead_for
        and {
            "receiver": replace(receiver, sensor={"tdc_bin": receiver.detector.bin_width or None})
        },
        "the TDC's bin": receiver.detector.bin_width > receiver.pulse.width
        and {"receiver": replace(receiver, sensor={**receiver.sensor, "tdc_bin": None})},
    }
    left = {
        cause: curve.predict(finer, **({"light": light} | change)).mse
        for cause, change in without.items()
        if change
    }
    if setup.blur * finer > 0.1:
        left["diffraction"] = ErrorCurve(replace(setup, blur=0.0)).predict(finer, light).mse
    bar = _NOTABLE_GAIN * (curve.predict if curve.simulated else curve.at)(finer, light).mse
    return sorted((cause for cause in left if left[cause] < bar), key=left.__getitem__) or [
        "signal photons"
    ]


def warnings(setup: Setup, curve: ErrorCurve, light: Light, n: int) -> Iterator[str]:
    design, point, width = setup.design, curve.at(n, light), setup.tau.shape[-1]
    pixels, receiver = curve.lit(curve.sample(n).pixels, n, light)
    if _CELLS_PER_PIXEL * n > width:
        yield (
            f"The scene has only {width} cells across, so it hides the detail inside pixels "
            f"at N = {n}: the true error and best N may differ. Use a finer map or `scene.grid`."
        )
    if design.pulses and not receiver.detector.dead_for:
        photons = pixels.signal + pixels.floor_scale * receiver.floor.photons(*receiver.window)
        spads = curve.sizes.spads_across(n) ** setup.tau.ndim
        if (per_pulse := np.median(photons) / design.pulses / spads) > _NOTABLE_PILE_UP:
            yield (
                f"A SPAD gets {per_pulse:.2g} photons a pulse, and all are taken to be recorded. "
                "Give its `spad.dead_time`, or set `detection: first_photon`."
            )
    cells, detector = arrivals(pixels, receiver), receiver.detector
    crowding = (cells.signal.weights + cells.background).max() / detector.periods
    if detector.bin_width > receiver.pulse.width and crowding > 1 and not curve.simulated:
        yield (
            f"Up to {crowding:.2g} photons a pulse reach a SPAD within one wide `tdc_bin`. The "
            "predicted noise can then be far too low: check it with `--experiment`."
        )
    if design.histogram_memory or "counter_bits" in design.model_fields_set:
        counts = (cells.signal.weights + cells.background) * cells.armed
        fullest = counts.max() * max(
            receiver.detector.bin_width / (cells.stops - cells.starts).max(), 1
        )
        if (likely := fullest + 3 * math.sqrt(fullest)) >= 2**design.counter_bits:
            yield (
                f"The fullest bin gets up to {likely:,.0f} counts, which overflows its counter. "
                f"Set `counter_bits` to {math.floor(math.log2(likely)) + 1}, or use fewer `pulses`."
            )
    unknown = [
        size for (size, own), at in curve.points.items() if own == light and not at.mse < math.inf
    ]
    if near := [size for size in unknown if n / 2 <= size <= 2 * n]:
        yield (
            f"At N = {max(near)} the pixels get too many photons to find their error, so the "
            "best N may lie there."
        )
    if point.relative_se > _PRECISE_ENOUGH:
        yield (
            f"The simulated error is uncertain by {point.relative_se:.0%}, and so is the best N. "
            "Check it with `--experiment`, which takes longer."
        )
    if curve.hopeless(n, light):
        yield "There is too little light from the laser, against the rest, for a useful depth map."
    elif n == 1 < curve.sizes.allowed[-1]:
        yield "One pixel is best: the scene has too little relief for more, in this light."
