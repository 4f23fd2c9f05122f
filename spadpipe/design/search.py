"""Searching a curve for the best N, for the N nearly as good, and for the least light."""

import math

import numpy as np

from spadpipe.design.curve import ErrorAtN, ErrorCurve, Light
from spadpipe.errors import SpadpipeError

# The range within 10% leaves room for the prediction's own error, which is most on outliers.
_NEARLY_AS_GOOD, _FEWER_OUTLIERS, _MORE_OUTLIERS = 1.09, -0.6, 0.2
_SIGNAL_LIMITS = (1.0, 1e15)


def _error(curve: ErrorCurve, point: ErrorAtN) -> float:
    error = point.error(curve.metric)
    return math.inf if math.isnan(error) else error


def best_n(curve: ErrorCurve, light: Light, *, halvings: int = 4, start: int | None = None) -> int:
    """Octaves first, then steps that are halved so many times: 4 finds N to about 4%."""
    top = math.log2(curve.sizes.allowed[-1])

    def rung(octaves: float) -> int:
        return curve.sizes.nearest(2**octaves)

    def rank(octaves: float) -> tuple[float, float]:
        # A miss rate may be 0 at several N, of which the MSE chooses one.
        point = curve.at(rung(octaves), light)
        return _error(curve, point), point.mse

    def hopeless(octaves: float) -> bool:
        return curve.hopeless(rung(octaves), light)

    def hopeful(octaves: float) -> bool:
        return curve.least_error(rung(octaves)) < rank(best)[0]

    best = lowest = highest = min(math.log2(start or curve.paper_n(light.signal)), top)
    # Large pixels may be blinded by dead time, or hold too many photons to simulate.
    may_be_crowded = curve.receiver.detector.dead_for or curve.simulated
    while highest < top and (highest == best or (may_be_crowded and hopeless(best))):
        if highest == best and hopeless(best) and not may_be_crowded:
            break
        highest = min(highest + 1, top)
        best = min(best, highest, key=rank)
    # Past the cliff the curve is flat and may dip, so go down until the bias alone rules it out.
    while lowest > 0 and hopeful(lowest - 1):
        if curve.simulated and lowest != best and not hopeless(lowest):
            break
        lowest = max(lowest - 1, 0)
        best = min(best, lowest, key=rank)
    halvings = min(halvings, 1 if hopeless(best) else 2 if curve.simulated else halvings)
    for halving in range(1, halvings + 1):
        for octaves in (best + 0.5**halving, best - 0.5**halving):
            if 0 <= octaves <= top and hopeful(octaves) and rank(octaves) < rank(best):
                best = octaves
                break
    if math.isinf(rank(best)[0]):
        raise SpadpipeError(
            "at every N the pixels get too many photons: over 10,000 within one pulse, which "
            "blinds a SPAD, or more than `spatial` and `metric` can be simulated with. Check "
            "`photons` or `link`, and `pulses`."
        )
    return rung(best)


def nearly_as_good(curve: ErrorCurve, light: Light, best: int) -> tuple[int, int]:
    """The least and the greatest N of the run around `best` whose error is within 10% of its."""
    if curve.hopeless(best, light):
        return best, best
    sizes, narrow = curve.sizes, 1.25 if curve.simulated else 1.12
    tried = {n: point for (n, own), point in curve.points.items() if own == light}
    on_edges = tried[min(tried, key=lambda n: abs(math.log(n / best * 1.5)))].outliers

    def doubted(point: ErrorAtN, change: float) -> float:
        """The error, were there so many more of the outliers that noise makes."""
        from_noise = max(point.outliers - on_edges, 0) * (curve.metric == "mse")
        return math.sqrt(_error(curve, point) ** 2 + change * np.nan_to_num(from_noise, posinf=0))

    least = min(doubted(point, _FEWER_OUTLIERS * (not curve.simulated)) for point in tried.values())

    def excess(n: int) -> float:
        """The log of the error over the limit."""
        point = curve.at(n, light)
        error = doubted(point, _MORE_OUTLIERS) * (1 + point.relative_se)
        over = math.log((error + 1e-300) / (_NEARLY_AS_GOOD * least + 1e-300))
        return min(over, 0) if n == best else (math.inf if math.isnan(over) else over)

    def edge(factor: float, end: int) -> int:
        known = [n for n, own in curve.points if own == light and (n - best) * (end - best) > 0]
        inside = best
        while inside != end:
            ahead = [n for n in known if 0 < math.log(n / inside, factor) <= 1.01]
            onward = [*sizes.between(*sorted((inside, end))), end]
            outside = min(
                ahead or onward, key=lambda n: abs(math.log(n / inside, factor) - (not ahead))
            )
            if excess(outside) > 0:
                break
            inside = outside
        else:
            return end
        while between := sizes.between(*sorted((inside, outside))):
            # The curve bends upwards, so a chord meets the limit too early, if anything.
            share = excess(inside) / (excess(inside) - excess(outside))
            span = math.log(outside / inside)
            if abs(span) < math.log(narrow) and excess(outside) < 0.5:
                return max(
                    [inside, *(n for n in between if math.log(n / inside) / span <= share)],
                    key=lambda n: abs(n - best),
                )
            target = inside * math.exp(span * min(max(share + 0.1, 0.35), 0.65))
            middle = min(between, key=lambda n: abs(n - target))
            inside, outside = (middle, outside) if excess(middle) <= 0 else (inside, middle)
        return inside

    return edge(2**-0.5, int(sizes.allowed[0])), edge(2**0.5, int(sizes.allowed[-1]))


def least_signal(
    curve: ErrorCurve, light: Light, mse: float, start: int | None
) -> tuple[float, int]:
    """The signal at which the best N just reaches `mse` over this background, and that N."""
    from scipy.optimize import brentq

    found: dict[float, tuple[int, float]] = {}

    def excess(log_signal: float) -> float:
        if log_signal not in found:
            trial = light._replace(signal=math.exp(log_signal))
            nearest = min(found, key=lambda tried: abs(tried - log_signal), default=None)
            n = best_n(curve, trial, start=start if nearest is None else found[nearest][0])
            found[log_signal] = n, math.log(curve.at(n, trial).mse / mse + 1e-300)
        return found[log_signal][1]

    finest = int(curve.sizes.allowed[-1])
    out_of_reach = SpadpipeError(
        f"no signal up to {_SIGNAL_LIMITS[1]:g} photons reaches that error. Ask for a larger one, "
        f"use a finer `tdc_bin` or more `pulses`, or let `{curve.sizes.cap}` allow more than "
        f"N = {finest}."
    )
    if curve.least_error(finest) ** 2 > mse:
        raise out_of_reach
    least, most = map(math.log, _SIGNAL_LIMITS)
    here = min(max(math.log(light.signal), least), most)
    direction = 1 if excess(here) > 0 else -1
    try:
        while True:
            # The MSE falls at least as fast as 1 / √signal, so this step usually just crosses over.
            there = min(max(here + direction * min(2 * abs(excess(here)) + 0.2, 5), least), most)
            if there == here or excess(there) * excess(here) <= 0:
                break
            here = there
    except SpadpipeError:
        raise out_of_reach from None
    if there != here:
        brentq(excess, here, there, xtol=0.1 if curve.simulated else 0.01)
    enough = [log_signal for log_signal, (_, over) in found.items() if over <= 0]
    if not enough:
        raise out_of_reach
    return math.exp(min(enough)), found[min(enough)][0]
