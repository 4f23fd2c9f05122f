"""Sorting pixels into a few groups, each of which one member can stand for."""

import heapq
from typing import NamedTuple

import numpy as np

from spadpipe.arrays import Floats, Integers

# Splitting stops when features deviate from their group's mean by this much, in mean square.
_CLOSE_ENOUGH = 0.1


class PixelGroup(NamedTuple):
    members: Integers
    typical: int


def groups(features: Floats, importance: Floats, *, most: int) -> list[PixelGroup]:
    """Split the group and the feature with the largest weighted scatter at its mean, repeatedly.

    `features` has a row for each feature, scaled so that a difference of 1 begins to matter.
    """
    features = features[np.ptp(features, axis=1) > 0.01]
    weights = importance / importance.sum()
    if not len(features):
        return [PixelGroup(np.arange(len(weights)), 0)]

    def entry(members: Integers) -> tuple[float, int, Integers, Floats, int]:
        values, shares = features[:, members], weights[members]
        sides = values - (values @ shares / shares.sum())[:, None]
        squares = sides * sides
        scatter = squares @ shares
        typical = int(members[squares.sum(axis=0).argmin()])
        return -float(scatter.sum()), int(members[0]), members, sides[scatter.argmax()], typical

    heap = [entry(np.arange(len(weights)))]
    while len(heap) < most and -sum(item[0] for item in heap) > _CLOSE_ENOUGH:
        _, _, members, sides, _ = heapq.heappop(heap)
        heapq.heappush(heap, entry(members[sides < 0]))
        heapq.heappush(heap, entry(members[sides >= 0]))
    return [PixelGroup(members, typical) for _, _, members, _, typical in heap]
