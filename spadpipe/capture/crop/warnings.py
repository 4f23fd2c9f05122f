"""The warnings of the crop: each says what was seen, what it does to the result, and the remedy."""

import math
import re
from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from spadpipe.arrays import Floats, Integers
from spadpipe.capture.crop.faults import Flag
from spadpipe.capture.crop.layers import Layers
from spadpipe.capture.crop.stray import Stray
from spadpipe.capture.crop.survey import Width

_REASONS = {
    Flag.HOT: "hot",
    Flag.DEAD: "dead",
    Flag.EMPTY: "without photons",
    Flag.NO_PULSE: "without a pulse",
    Flag.NO_REFERENCE: "in holes of the reference map",
}
_NOTABLE_SHARE = 0.02
MASKED = "The crop masked"
MOSTLY_WITHOUT_PULSE = "Most pixels with photons show no pulse"
_SET_PERIODIC = "set capture.periodic: true"


def on_negative_counts(negative: int, entries: int) -> Iterator[str]:
    if negative:
        yield (
            f"{negative:,} counts are negative ({100 * negative / entries:.3g}% of those that are "
            "not 0), as after a background subtraction. They were clipped to 0, which leaves a "
            "small background."
        )


def on_width(width: Width, sigma: float) -> Iterator[str]:
    remedy = "Set crop.pulse_sigma if you know it."
    if width.rival is not None and width.source == "given":
        yield (
            f"crop.pulse_sigma is {sigma:.3g}, but the photons show a width of about "
            f"{width.rival:.2g}. The windows, and so every error, follow the given one. Give it in "
            "the capture's time unit, or leave it out."
        )
    elif width.rival is not None:
        yield (
            f"The photons cluster at two widths. Most follow {sigma:.3g}, which was used; about "
            f"{width.rival:.2g} was taken for a pattern of the converter. {remedy}"
        )
    if width.source == "neighbours":
        yield (
            f"Single pixels have too few photons to show the pulse width. Its value, {sigma:.3g}, "
            f"comes from 2 × 2 pixels, and includes the scene's slope. {remedy}"
        )
    elif width.source == "none":
        yield f"The photons do not show a pulse width, so {sigma:.3g} was used. {remedy}"


def on_masks(flag: Integers) -> Iterator[str]:
    counts = np.bincount(flag.ravel(), minlength=len(Flag))
    if masked := counts[list(_REASONS)].sum():
        kinds = ", ".join(
            f"{counts[kind]:,} {name}" for kind, name in _REASONS.items() if counts[kind]
        )
        yield (
            f"{MASKED} {masked:,} of {flag.size:,} pixels "
            f"({100 * masked / flag.size:.3g}%): {kinds}. They are left out at every N."
        )
    if counts[Flag.NO_PULSE] > counts[Flag.GOOD] + counts[Flag.BORROWED_WINDOW]:
        yield (
            f"{MOSTLY_WITHOUT_PULSE}. If the scene fills the view, the file is misread: check "
            "`axes`, `missing`, `variable` and the gate."
        )
    borrowed = counts[Flag.BORROWED_WINDOW]
    if borrowed > _NOTABLE_SHARE * counts[Flag.GOOD]:
        yield (
            f"{borrowed:,} pixels have too few photons to find their pulse alone, and borrowed "
            "their window from their neighbours. Detail one pixel wide may be lost there."
        )


def on_stray(stray: Stray, window: tuple[float, float]) -> Iterator[str]:
    start, stop = (_rounded(end, stray.stop - stray.start) for end in (stray.start, stray.stop))
    before, after = (window[0], start), (stop, window[1])
    scene, own = (after, (window[0], stop)) if stray.later > 0.5 else (before, (start, window[1]))
    seen = f"A pulse sits between times {max(start, window[0]):.10g} and {stop:.10g} in every pixel"
    if not stray.certain:
        yield (
            f"{seen}, and another is just as flat. Either may be a stray reflection, and the "
            f"stronger is taken for the scene. Choose with {_gates([own, scene])}."
        )
        return
    lost = min(stray.later, 1 - stray.later)
    cost = f" A gate also loses the {lost:.0%} of the scene on its other side."
    yield (
        f"{seen}, beside the scene's. It is probably a stray reflection, and is taken for the "
        f"scene wherever it is the stronger.{cost if lost > _NOTABLE_SHARE else ''} If it is a "
        f"layer that you want, the gate is {_interval(own)}. Otherwise leave it out with a gate, "
        f"such as {_gates([scene])}."
    )


def on_layers(layers: Layers, window: tuple[float, float], sigma: float) -> Iterator[str]:
    edges = [window[0], *(_rounded(cut, 6 * sigma) for cut in layers.cuts), window[1]]
    remedy = (
        f"Choose one layer with {_gates(pairwise(edges))}."
        if layers.cuts
        else "The layers overlap in time, so choose a capture.region in which crop.gate parts them."
    )
    yield (
        f"{layers.share:.0%} of the pixels see two or more surfaces of about equal strength. Each "
        "keeps the strongest, so the pseudo ground truth can be a speckled mix of the layers, "
        f"which favours fine resolutions. {remedy}"
    )


def _rounded(time: float, length: float) -> float:
    """`time` with the digits that matter within that length."""
    return round(time, max(0, 1 - math.floor(math.log10(length) + 0.5))) + 0.0


def _interval(ends: tuple[float, float]) -> str:
    return f"[{ends[0]:.10g}, {ends[1]:.10g}]"


def _gates(gates: Iterable[tuple[float, float]]) -> str:
    return " or ".join(f"crop.gate: {_interval(gate)}" for gate in gates)


def suggested_gate(warnings: Iterable[str]) -> tuple[float, float] | None:
    """The gate that `on_stray` has proposed in these warnings, unless it left a choice."""
    found = re.search(r"such as crop\.gate: \[([^,\]]+), ([^,\]]+)\]", " ".join(warnings))
    return (float(found[1]), float(found[2])) if found else None


def on_wrapped_pulses() -> Iterator[str]:
    yield (
        "Pulses at one end of the times go on at the other, which tears the scene in two. If the "
        f"times span one period of the laser, {_SET_PERIODIC}; stamps then need capture.bins."
    )


def suggests_periodic(warnings: Iterable[str]) -> bool:
    return any(_SET_PERIODIC in warning for warning in warnings)


def on_full_period(delays: Floats, sigma: float, window: tuple[float, float]) -> Iterator[str]:
    period = window[1] - window[0]
    if period - np.ptp(np.quantile(delays, [0.01, 0.99])) < max(6 * sigma, 0.05 * period):
        yield (
            f"The scene fills the whole period, so it is torn where that is cut, at time "
            f"{window[0]:.10g}. Pixels on either side seem a period apart, which favours fine "
            "resolutions. Choose a capture.region with fewer depths."
        )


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
