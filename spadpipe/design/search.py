"""Searching a curve for the best N, for the N nearly as good, and for the least light."""

import math

from spadpipe.design.curve import ErrorCurve, Light
from spadpipe.errors import SpadpipeError

NEARLY_AS_GOOD = 1.1
"""As a ratio of RMS errors."""

_SIGNAL_LIMITS = (1.0, 1e15)
_SIGNAL_TOLERANCE = 0.01
_EDGE_TOLERANCE = 1.05


def best_n(curve: ErrorCurve, light: Light, *, halvings: int = 4, start: int | None = None) -> int:
    """Octaves first, then steps that are halved so many times: 4 finds N to about 4%."""

    def mse(n: int) -> float:
        return curve.at(n, light).mse

    def rung(octaves: float) -> int:
        return min(max(round(2**octaves), 1), curve.width)

    best = lowest = float(round(math.log2(start or curve.paper_n(light.signal))))
    while mse(rung(best + 1)) < mse(rung(best)):
        best += 1
    # Past the cliff the curve is flat and may dip, so go down until the bias alone rules it out.
    while lowest > 0 and curve.bias(rung(lowest - 1)) < mse(rung(best)):
        lowest -= 1
        best = min(best, lowest, key=lambda octaves: mse(rung(octaves)))
    for halving in range(1, halvings + 1):
        near = [best + side / 2**halving for side in (-1, 1)]
        hopeful = [octaves for octaves in near if curve.bias(rung(octaves)) < mse(rung(best))]
        best = min([best, *hopeful], key=lambda octaves: mse(rung(octaves)))
    return rung(best)


def nearly_as_good(curve: ErrorCurve, light: Light, best: int) -> tuple[int, int]:
    """The least and greatest N, to about 5%, whose RMS error is within 10% of that at `best`."""
    limit = NEARLY_AS_GOOD**2 * curve.at(best, light).mse

    def good(n: int) -> bool:
        return curve.bias(n) <= limit and curve.at(n, light).mse <= limit

    def edge(factor: float, end: int) -> int:
        inside = outside = best
        while good(outside):
            if outside == end:
                return end
            farther = math.ceil(outside * factor) if factor > 1 else math.floor(outside * factor)
            inside, outside = outside, min(max(farther, 1), curve.width)
        while abs(inside - outside) > max(1, (_EDGE_TOLERANCE - 1) * inside):
            middle = (inside + outside) // 2
            inside, outside = (middle, outside) if good(middle) else (inside, middle)
        return inside

    return edge(2**-0.5, 1), edge(2**0.5, curve.width)


def least_signal(curve: ErrorCurve, light: Light, mse: float) -> tuple[float, int]:
    """The signal, to 1%, at which the best N just reaches `mse` over this background; and that
    N."""
    from scipy.optimize import brentq

    found: dict[float, tuple[int, float]] = {}

    def excess(log_signal: float) -> float:
        if log_signal not in found:
            trial = light._replace(signal=math.exp(log_signal))
            nearest = min(found, key=lambda tried: abs(tried - log_signal), default=None)
            n = best_n(curve, trial, start=None if nearest is None else found[nearest][0])
            found[log_signal] = n, math.log(curve.at(n, trial).mse / mse)
        return found[log_signal][1]

    least, most = map(math.log, _SIGNAL_LIMITS)
    here = min(max(math.log(light.signal), least), most)
    direction = 1 if excess(here) > 0 else -1
    while True:
        # The MSE falls at least as fast as 1 / √signal, so this step usually just crosses over.
        there = min(max(here + direction * min(2 * abs(excess(here)) + 0.2, 5), least), most)
        if there == here or excess(there) * excess(here) <= 0:
            break
        here = there
    if there != here:
        brentq(excess, here, there, xtol=_SIGNAL_TOLERANCE)
    enough = [log_signal for log_signal, (_, over) in found.items() if over <= 0]
    if not enough:
        raise SpadpipeError(
            f"No signal up to {_SIGNAL_LIMITS[1]:g} photons reaches that error. Ask for a larger "
            "one, or use a finer `tdc_bin` or more `pulses`."
        )
    return math.exp(min(enough)), found[min(enough)][0]
