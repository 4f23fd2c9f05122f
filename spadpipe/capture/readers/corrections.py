"""From a band's raw codes and counts to times and photons."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spadpipe.arrays import Floats
from spadpipe.capture.readers.coates import coates_counts
from spadpipe.capture.readers.layouts.base import Layout
from spadpipe.capture.readers.tally import Tally, compact
from spadpipe.runs import Runs, offsets_from_lengths

OUTERMOST = 4
_MOST_COUNTS = 1e30


def corrected_band(layout: Layout, offsets: Floats | None, tally: Tally) -> dict[str, NDArray[Any]]:
    """A band's entries, and for each pixel what the whole capture's window and warnings need.

    The order matters: pile-up acts in forward time on true counts, whatever a pixel's offset.
    """
    options = layout.options
    holes = np.zeros(len(tally.lengths), bool)
    if tally.counts.dtype.kind == "f" and not (finite := np.isfinite(tally.counts)).all():
        holes[tally.pixels[np.isinf(tally.counts)]] = True
        tally = tally.keep(finite)
    if (scale := layout.time_axis.scale) != 1:
        # 0.88 ns in bins of 55 ps is 16, and not 16.000000000000004.
        bins = tally.times * np.float64(scale)
        tally = tally._replace(
            times=np.where(np.isclose(bins, np.rint(bins), 2e-7, 0), np.rint(bins), bins)
        )
    tally = Tally(tally.lengths, compact(tally.times), compact(tally.counts))
    _check_codes(layout, tally)
    if options.reversed:
        # Without a bin count the times are left at −code, until ingest has seen every band.
        tally = _reversed(tally, layout.bins or 1)
    if options.count_scale != 1:
        tally = tally._replace(counts=tally.counts / options.count_scale)
    if (
        tally.counts.dtype.kind == "f"
        and (most := np.abs(tally.counts).max(initial=0)) > _MOST_COUNTS
    ):
        raise layout.error(
            f"holds a count of {most:.3g}. If that value marks a hole, add it to `missing`; "
            "otherwise correct `count_scale`."
        )
    saturated = np.zeros_like(holes)
    if options.coates and layout.frames:
        tally, saturated = _without_pile_up(layout, tally, layout.frames)
    if offsets is not None:
        tally = tally._replace(times=tally.times - np.repeat(offsets.ravel(), tally.lengths))
    return {
        "run_length": tally.lengths,
        "time": compact(tally.times),
        "count": compact(tally.counts),
        "extent": np.array([_extent(tally)]),
        "outermost": _outermost(tally),
        "holes": holes,
        "saturated": saturated,
    }


def _extent(tally: Tally) -> tuple[float, float]:
    """The first and the last time, which lie at the ends of runs."""
    offsets = offsets_from_lengths(tally.lengths[tally.lengths > 0])
    if len(offsets) == 1:
        return np.inf, -np.inf
    return float(tally.times[offsets[:-1]].min()), float(tally.times[offsets[1:] - 1].max())


def _outermost(tally: Tally) -> Floats:
    """The few earliest and latest of the times at which a pixel's run starts or ends."""
    offsets = offsets_from_lengths(tally.lengths[tally.lengths > 0])
    ends = np.sort(tally.times[np.union1d(offsets[:-1], offsets[1:] - 1)]).astype(float)
    return ends if len(ends) <= 2 * OUTERMOST else np.append(ends[:OUTERMOST], ends[-OUTERMOST:])


def _check_codes(layout: Layout, tally: Tally) -> None:
    low, high = _extent(tally)
    if layout.bins is not None and (low < 0 or high >= layout.bins):
        raise layout.error(
            f"holds the stamp {low if low < 0 else high:.12g}, outside the {layout.bins} `bins`. "
            "If that code means no photon, add it to `missing`; otherwise correct `bins`."
        )
    if len(tally.times) and max(-low, high) >= 2**53:
        raise layout.error(
            f"holds the stamp {max(low, high, key=abs):.3g}, too large to keep exactly. If that "
            "code means no photon, add it to `missing`; stamps count from the laser pulse."
        )


def _reversed(tally: Tally, bins: int) -> Tally:
    tally = tally.rearranged(np.arange(len(tally.lengths)), step=-1)
    fits = tally.times.dtype == np.uint16 and 1 < bins <= 2**16
    return tally._replace(times=(np.uint16 if fits else np.float64)(bins - 1) - tally.times)


def _without_pile_up(layout: Layout, tally: Tally, frames: int) -> tuple[Tally, NDArray[np.bool_]]:
    runs = Runs.from_lengths(*tally)
    if (runs.weights < 0).any():
        raise layout.error(
            "has negative counts, but Coates' correction needs the counts as detected. "
            "Use the histograms from before the background was subtracted, or remove `coates`."
        )
    detected = runs.sum(runs.weights)
    if detected.max() > frames * (1 + 1e-9):
        raise layout.error(
            f"has a pixel with {detected.max():.12g} photons in {frames} `frames`, but Coates' "
            "correction allows one a frame. Correct `frames` or `count_scale`."
        )
    corrected = tally._replace(counts=coates_counts(runs, cycles=frames))
    return corrected, detected >= frames * (1 - 1e-9)
