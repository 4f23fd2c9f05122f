"""Several surfaces of about equal strength in one pixel, such as a net or a pane before a wall."""

from typing import NamedTuple

import numpy as np

from spadpipe.arrays import Floats
from spadpipe.capture.crop.counting import within
from spadpipe.capture.crop.peaks import SURE, Search, peaks_in_turn
from spadpipe.runs import Runs

_MOST_LAYERS = 5
_MOST_PIXELS = 512
_MOST_ENTRIES = 40_000
# A surface with this share of the strongest one's photons can win by chance or by a small change.
_RIVAL = 0.5
# The edges of objects put two surfaces into fewer of the pixels than this.
_LEAST_SHARE = 0.15
_LEAST_PIXELS = 4


class Layers(NamedTuple):
    """The share of the pixels that see rival surfaces, and the times that part them, if any do."""

    share: float
    cuts: list[float]


def find_layers(runs: Runs, search: Search) -> Layers | None:
    pixels = len(runs.lengths)
    wanted = min(pixels, _MOST_PIXELS, max(64, _MOST_ENTRIES * pixels // max(len(runs.times), 1)))
    some = runs.take(np.linspace(0, pixels - 1, wanted).astype(np.int64))
    found: list[Floats] = []
    for peaks in peaks_in_turn(within(some, [search.span.start, search.span.stop]), search):
        if not found:
            least = _RIVAL * peaks.excess
        strong = (peaks.evidence > SURE / 2) & (peaks.excess >= least)
        found.append(np.where(strong, peaks.time, np.nan))
        if len(found) == _MOST_LAYERS or strong.sum() < _LEAST_PIXELS:
            break
    times = np.sort(np.column_stack(found))
    surfaces = np.isfinite(times).sum(axis=1)
    several = surfaces > 1
    if several.sum() < max(_LEAST_PIXELS, _LEAST_SHARE * np.count_nonzero(surfaces)):
        return None
    paired = np.isfinite(times[:, 1:])
    cuts = _cuts(times[:, :-1][paired], times[:, 1:][paired], int(surfaces.max()) - 1)
    return Layers(float(several.sum() / np.count_nonzero(surfaces)), cuts)


def _cuts(early: Floats, late: Floats, most: int) -> list[float]:
    """At `most` so many times that part nearly all the pairs; none if the layers overlap."""
    pairs = len(early)
    cuts: list[float] = []
    while len(cuts) < most and len(early) > 0.1 * pairs:
        times = np.sort(np.append(early, late))
        middles = (times[1:] + times[:-1]) / 2
        parted = (early < middles[:, None]) & (late > middles[:, None])
        counts = parted.sum(axis=1)
        best = np.argmax(np.diff(times) * (counts >= 0.97 * counts.max()))
        cuts.append(float(middles[best]))
        early, late = early[~parted[best]], late[~parted[best]]
    return sorted(cuts) if len(early) <= 0.1 * pairs else []
