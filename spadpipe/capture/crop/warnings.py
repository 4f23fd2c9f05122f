"""The warnings of the crop: each says what was seen, what it does to the result, and the remedy."""

import math
import re
from collections.abc import Iterable, Iterator

import numpy as np

from spadpipe.arrays import Floats, Integers
from spadpipe.capture.crop.faults import Flag
from spadpipe.capture.crop.stray import Stray
from spadpipe.capture.crop.survey import WidthSource

_MASKED = {
    Flag.HOT: "hot",
    Flag.DEAD: "dead",
    Flag.EMPTY: "without photons",
    Flag.NO_PULSE: "without a pulse",
    Flag.NO_REFERENCE: "in holes of the reference map",
}
_NOTABLE_SHARE = 0.02


def on_negative_counts(negative: int, entries: int) -> Iterator[str]:
    if negative:
        yield (
            f"{negative:,} counts are negative ({100 * negative / entries:.3g}% of those that are "
            "not 0), as after a background subtraction. They were clipped to 0, which leaves a "
            "small background."
        )


def on_width(source: WidthSource, sigma: float) -> Iterator[str]:
    remedy = "Set crop.pulse_sigma if you know it."
    if source == "neighbours":
        yield (
            f"Single pixels have too few photons to show the pulse width. Its value, {sigma:.3g}, "
            f"comes from 2 × 2 pixels, and includes the scene's slope. {remedy}"
        )
    elif source == "none":
        yield f"The photons do not show a pulse width, so {sigma:.3g} was used. {remedy}"


def on_masks(flag: Integers) -> Iterator[str]:
    counts = np.bincount(flag.ravel(), minlength=len(Flag))
    if masked := counts[list(_MASKED)].sum():
        kinds = ", ".join(
            f"{counts[kind]:,} {name}" for kind, name in _MASKED.items() if counts[kind]
        )
        yield (
            f"The crop masked {masked:,} of {flag.size:,} pixels "
            f"({100 * masked / flag.size:.3g}%): {kinds}. They are left out at every N."
        )
    borrowed = counts[Flag.BORROWED_WINDOW]
    if borrowed > _NOTABLE_SHARE * counts[Flag.GOOD]:
        yield (
            f"{borrowed:,} pixels have too few photons to find their pulse alone, and borrowed "
            "their window from their neighbours. Detail one pixel wide may be lost there."
        )


def on_stray(stray: Stray | None, window: tuple[float, float]) -> Iterator[str]:
    if stray is None:
        return
    digits = max(0, 1 - math.floor(math.log10(stray.stop - stray.start) + 0.5))
    start, stop = round(stray.start, digits), round(stray.stop, digits)
    gate = (stop, window[1]) if stray.scene_is_later else (window[0], start)
    yield (
        f"A pulse sits between times {start:.10g} and {stop:.10g} in every pixel, beside the "
        "scene's. It is probably a stray reflection, and is taken for the scene wherever it is the "
        f"stronger. Leave it out with a gate, such as crop.gate: [{gate[0]:.10g}, {gate[1]:.10g}]."
    )


def suggested_gate(warnings: Iterable[str]) -> tuple[float, float] | None:
    """The gate that `on_stray` has proposed in these warnings, if any."""
    found = re.search(r"crop\.gate: \[([^,\]]+), ([^,\]]+)\]", " ".join(warnings))
    return (float(found[1]), float(found[2])) if found else None


def on_cut_pulses(delays: Floats, sigma: float, limits: tuple[float, float]) -> Iterator[str]:
    share = np.mean((delays < limits[0] + 1.5 * sigma) | (delays > limits[1] - 1.5 * sigma))
    if sigma > (limits[1] - limits[0]) / 4:
        yield (
            f"The photons spread evenly over the times [{limits[0]:.10g}, {limits[1]:.10g}), so "
            "these hold either no pulse or only the top of one. Check crop.gate and capture.axes."
        )
    elif share > _NOTABLE_SHARE:
        yield (
            f"In {share:.0%} of the pixels the pulse is cut by an end of the times "
            f"[{limits[0]:.10g}, {limits[1]:.10g}), which pulls their delay inwards. Widen "
            "crop.gate if it is the cause."
        )


def on_reference(
    measured: Floats, reference: Floats, errors: Floats, sigma: float
) -> Iterator[str]:
    difference = measured - reference
    offset = float(np.median(difference))
    scatter = 1.4826 * float(np.median(np.abs(difference - offset)))
    if abs(offset) > max(0.05 * sigma, 5 * scatter / math.sqrt(len(difference))):
        yield (
            f"The measured delays differ from the reference map by an offset of {offset:+.4g} time "
            f"units, which adds {offset**2:.3g} to the MSE at every N. If the two have different "
            "zeros, add the offset to the reference."
        )
    if scatter > 3 * max(sigma, float(np.median(errors))):
        yield (
            f"The measured delays scatter about the reference map by {scatter:.3g} time units, far "
            "more than the pulse's width. Check the reference's unit and orientation."
        )
