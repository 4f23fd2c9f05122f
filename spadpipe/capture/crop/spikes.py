"""The spikes that failed conversions leave at the ends of a capture's time range."""

from dataclasses import replace

import numpy as np
from scipy.special import pdtrc

from spadpipe.arrays import Booleans, Floats
from spadpipe.capture.crop.counting import Bins, Span, totals, within
from spadpipe.capture.crop.width import rough_width
from spadpipe.runs import Runs

_END_SHARE = 0.02


def without_spikes(runs: Runs, span: Span, window: tuple[float, float]) -> Span:
    """`span`, the range of all stamps, less a spike at either end.

    A surface can lie at the end as well. So a peak there is a spike only if its pixels have another
    pulse, and it is either narrower than that pulse or in every pixel.
    """
    bins = Bins.covering(span, at_most=4096)
    counts = bins.histogram(runs) / span.unit
    zone = max(5, round(_END_SHARE * bins.size))
    if bins.size < 6 * zone:
        return span
    first, last = _spike_bins(counts, zone), _spike_bins(counts[::-1], zone)
    if np.mean(counts > 0) < 0.5:
        # With no background the stamps end where the scene does, which is not where spikes are.
        first *= span.start - window[0] < zone * bins.width
        last *= window[1] - span.stop < zone * bins.width
    start = span.start + first * bins.width
    stop = min(span.stop, span.start + (bins.size - last) * bins.width)
    # The rest is judged well away from the ends, where the tail of a surface could still reach.
    margin = zone * bins.width
    inner = replace(span, start=start + margin, stop=stop - margin)
    return replace(
        span,
        start=start if first and _is_spike(runs, (span.start, start), inner) else span.start,
        stop=stop if last and _is_spike(runs, (stop, span.stop), inner) else span.stop,
    )


def _spike_bins(counts: Floats, zone: int) -> int:
    """How many of the first bins a peak takes that dies away within `zone` bins."""
    level = np.median(counts[zone : 3 * zone])
    high = np.flatnonzero(counts[:zone] > 2 * level + 5 * np.sqrt(level + 1))
    tall = high[counts[high] > 0.002 * counts[:zone].max()]
    if len(tall) == 0 or counts[zone] - level > 0.1 * (counts[tall].max() - level):
        return 0
    return int(tall[-1]) + 1


def _is_spike(runs: Runs, times: tuple[float, float], inner: Span) -> bool:
    counts = totals(runs, *times) / inner.unit
    holders = np.flatnonzero(counts >= 0.5 * np.average(counts, weights=counts))
    # A few bright pixels settle the matter, and few-photon pixels are cheap.
    holders = holders[: max(16, 20_000 * len(counts) // len(runs.times))]
    rough = rough_width(within(runs.take(holders), [inner.start, inner.stop]), inner)
    if rough is None:
        return False
    spike = within(runs, times)
    variance = spike.moments()[1]
    width = np.sqrt(np.average(variance[holders], weights=counts[holders]))
    return bool(width < 0.6 * rough.tightest) or in_every_pixel(counts)[0]


def in_every_pixel(photons: Floats) -> tuple[bool, Booleans]:
    """Whether as many pixels hold their share of photons as shot noise allows, and which do."""
    mean = max(float(photons.mean()), 1e-9)
    holds = photons > 0.4 * mean
    return bool(holds.mean() >= 0.85 * pdtrc(np.floor(0.4 * mean), mean)), holds
