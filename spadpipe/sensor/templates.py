"""The tabulated log-likelihood of one photon, in the form that compiled code takes."""

from typing import NamedTuple

from spadpipe.arrays import Floats, Integers

LEVEL_SPACING = 0.05
"""The coarse grid rounds a background that varies in time to steps of this share."""


class Templates(NamedTuple):
    """g(u, t) = log(1 + signal(u) / background(t)) + extra(u), with one run of samples for each
    pixel.

    Sample i of a pixel lies at u = (first_index + i)·step. Its background is `floor_scale` times
    `background_rate`, which holds equal cells over the window, but at least `least_background`.
    """

    offsets: Integers
    first_index: Integers
    signal: Floats
    extra: Floats
    floor_scale: Floats
    least_background: Floats
    background_rate: Floats
    background_level: Integers
    level_rate: Floats
    step: float
    start: float
    stop: float
    rearming: tuple[float, float]
    """The detector's."""
    rearmed: Floats
    """What the end of a stamp's dead time takes from L at each lag. It ends as `extra` does."""
