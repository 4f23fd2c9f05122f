"""Lending a starved pixel the window of its neighbours."""

import numpy as np
from numpy.typing import ArrayLike

from spadpipe.arrays import Booleans, Floats, Integers
from spadpipe.capture.crop.counting import log_likelihood_ratio, totals
from spadpipe.capture.crop.loops import MARGIN, SIDEBAND_START
from spadpipe.capture.crop.peaks import SURE, Peaks, Search, pooled_peaks, refine, weigh
from spadpipe.runs import Runs

POOL_RADII = (1, 2, 4, 8)
VOTE_RADIUS = 2
UNDISPUTED = 30.0
"""Evidence above which the neighbours are not asked."""

# A pool of this many entries grows no further, which bounds the cost of an empty sky.
_LARGEST_POOL = 1500
# The prior chance that a pixel lies at a depth that none of its neighbours has.
_LONE_PIXEL = 0.01
_SURFACES = 3


def around(image: ArrayLike, pixels: Integers, radius: int) -> Floats:
    """The values of each pixel's neighbours, nearest first, and NaN beyond the border."""
    padded = np.pad(np.asarray(image, dtype=float), radius, constant_values=np.nan)
    down, across = np.mgrid[-radius : radius + 1, -radius : radius + 1].reshape(2, -1)
    steps = (down * padded.shape[1] + across)[np.argsort(down**2 + across**2, kind="stable")[1:]]
    row, column = np.divmod(pixels, np.shape(image)[1])
    return padded.ravel()[((row + radius) * padded.shape[1] + column + radius)[:, None] + steps]


def pool_peaks(runs: Runs, columns: int, pixels: Integers, search: Search) -> Floats:
    """The peak of the smallest square around each pixel that shows one; NaN if none does."""
    times = np.full(len(pixels), np.nan)
    pending = np.arange(len(pixels))
    for radius in POOL_RADII:
        slices = _square(runs, columns, pixels[pending], radius)
        found = pooled_peaks(runs, slices, search)
        sure = _pool_evidence(found, search) > SURE
        times[pending[sure]] = found[sure, 0]
        pending = pending[~sure & (np.diff(slices).sum(axis=(1, 2)) < _LARGEST_POOL)]
    return times


def _square(runs: Runs, columns: int, pixels: Integers, radius: int) -> Integers:
    """The slices of entries, one a row, of the square around each pixel."""
    row, column = np.divmod(pixels, columns)
    sides = np.clip(column[:, None] + np.array([-radius, radius + 1]), 0, columns)
    rows = row[:, None] + np.arange(-radius, radius + 1)
    # Rows beyond the border clip to the first or last offset, which makes their slices empty.
    return runs.offsets.take(rows[:, :, None] * columns + sides[:, None], mode="clip")


def _pool_evidence(found: Floats, search: Search) -> Floats:
    cells = search.cells
    inside, beside, total = found[:, 1:].T / search.span.unit
    place = np.nan_to_num((found[:, 0] - cells.start) / cells.width)
    room = np.clip([place, cells.size - place], SIDEBAND_START, MARGIN + 1) - SIDEBAND_START
    nearby = beside / np.maximum(room.sum(axis=0), 1)
    edges = cells.start + cells.width * (place[:, None] + np.array([-1.5, 1.5]))
    overall = (
        (total - inside + 1) / max(cells.size - 3, 1) * search.span.background_shape(edges)[:, 0]
    )
    return log_likelihood_ratio(inside, 3 * np.maximum(nearby, overall)) - search.log_places


def settle(
    runs: Runs, own: Peaks, anchors: Floats, search: Search, *, unit: Floats, among_sure: Booleans
) -> tuple[Peaks, Booleans]:
    """Each pixel's likeliest peak given its neighbours, and whether it has any.

    `anchors[p]` holds the times that pixel p's neighbours stand for. The candidates are the pixel's
    own peak and the surfaces among the anchors. Each scores its evidence in the pixel's photons
    plus the log of its share of the anchors, so at an edge the pixel's photons pick the side.
    A peak that no anchor backs must be sure, or likely and `among_sure` pixels, as on rough ground.
    """
    reach = 2.5 * search.scale
    voters = np.maximum(np.isfinite(anchors).sum(axis=1), 1)
    total = totals(runs, search.span.start, search.span.stop)
    lone = _LONE_PIXEL * np.exp(-search.log_places)

    def backing(times: Floats) -> Floats:
        return (np.abs(anchors - times[:, None]) < reach).sum(axis=1) / voters

    share = backing(own.time)
    stands = (share > 0) | (own.evidence > np.where(among_sure, 3.0, SURE))
    score = np.where(stands, own.evidence + np.log(share + lone), -np.inf)
    best = Peaks(*(values.copy() for values in own))
    left = np.where(np.abs(anchors - own.time[:, None]) < reach, np.nan, anchors)
    for _ in range(_SURFACES):
        asked = np.flatnonzero(np.isfinite(left).any(axis=1))
        nearest = left[asked, np.isfinite(left[asked]).argmax(axis=1)]
        surface = np.abs(left[asked] - nearest[:, None]) < reach
        times = np.where(surface, left[asked], 0).sum(axis=1) / surface.sum(axis=1)
        left[asked] = np.where(surface, np.nan, left[asked])
        some = runs.take(asked)
        times += np.clip(refine(some, times, search) - times, -search.scale, search.scale) / 2
        rival = weigh(some, times, total[asked], search, unit=unit[asked])
        rival_score = rival.evidence + np.log(surface.sum(axis=1) / voters[asked])
        wins = rival_score > score[asked]
        score[asked[wins]] = rival_score[wins]
        for kept, offered in zip(best, rival, strict=True):
            kept[asked[wins]] = offered[wins]
    return best, np.isfinite(score)
