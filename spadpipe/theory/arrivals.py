"""The mean arrivals in small cells of time around each pixel's pulse."""

from typing import NamedTuple

import numpy as np

from spadpipe.arrays import Floats
from spadpipe.runs import Runs, consecutive
from spadpipe.sensor.effective_pulse import effective_pulses, table_batches
from spadpipe.sensor.pixels import Pixels
from spadpipe.sensor.receiver import Receiver
from spadpipe.theory.dead_time import Timeline, timeline

DIFFERENCE_STEP = 1e-2


class Arrivals(NamedTuple):
    """Consecutive cells, cut to the window: the TDC's bins, or table steps if those are wider."""

    signal: Runs
    """The stamp that each cell gives, and its signal photons."""
    slope: Floats
    """The derivative of those photons by the delay."""
    background: Floats
    armed: Floats
    """The share of the cell's photons that find the detector ready."""
    starts: Floats
    stops: Floats
    timeline: Timeline | None
    """The whole window, if the detector has a dead time."""


def resolves_bins(receiver: Receiver) -> bool:
    """Whether TDC bins are wide enough to matter beyond the blur that they add to the pulse."""
    return receiver.detector.bin_width > receiver.step


def arrivals(pixels: Pixels, receiver: Receiver) -> Arrivals:
    """Cells that cover each pixel's effective pulse."""
    nudge = DIFFERENCE_STEP * receiver.step
    pulses = effective_pulses(pixels, receiver)
    # Tables hold nothing negative, so the slope comes from the pulse moved each way.
    later = effective_pulses(pixels, receiver, lambda lag: receiver.stamp_density(lag - nudge))
    earlier = effective_pulses(pixels, receiver, lambda lag: receiver.stamp_density(lag + nudge))
    density = pulses._replace(times=pulses.times + pulses.per_entry(pixels.centre))
    slope, width = (later.weights - earlier.weights) / (2 * nudge), receiver.step
    if resolves_bins(receiver):
        density, slope = _at_bin_centres(density, slope, receiver)
        width = receiver.detector.bin_width
    starts, stops = (
        np.clip(density.times + side * width / 2, *receiver.window) for side in (-1, 1)
    )
    photons = density.per_entry(pixels.signal) * (stops - starts)
    stamps = density.times if resolves_bins(receiver) else (starts + stops) / 2
    signal = Runs(density.offsets, stamps, photons * density.weights)
    background = signal.per_entry(pixels.floor_scale) * receiver.floor.photons(starts, stops)
    armed, whole = np.ones(len(stamps)), None
    if receiver.detector.dead_for:
        cells = Runs(signal.offsets, starts, signal.weights + background)
        whole = timeline(cells, stops, pixels.floor_scale, receiver)
        armed = whole.armed.mean[whole.of_pulse]
    return Arrivals(signal, photons * slope, background, armed, starts, stops, whole)


def dead_share(pixels: Pixels, receiver: Receiver) -> Floats:
    """The share of the window for which each pixel's detector is dead."""
    shares = np.zeros(len(pixels))
    for indices, some in table_batches(pixels, receiver) if receiver.detector.dead_for else ():
        whole = arrivals(some, receiver).timeline
        assert whole
        shares[indices] = whole.cells._replace(weights=whole.widths).mean(1 - whole.armed.mean)
    return shares


def _at_bin_centres(density: Runs, slope: Floats, receiver: Receiver) -> tuple[Runs, Floats]:
    from scipy.ndimage import map_coordinates

    origin, width = receiver.detector.lattice(receiver.window[0])
    earliest, latest = density.times[density.offsets[:-1]], density.times[density.offsets[1:] - 1]
    first = np.ceil((earliest - origin) / width)
    lengths = (np.floor((latest - origin) / width) - first + 1).astype(np.int64)
    offsets, codes = consecutive(first, lengths)
    times = origin + width * codes
    places = (times - np.repeat(earliest, lengths)) / receiver.step
    places += np.repeat(density.offsets[:-1], lengths)
    # Every table ends in nothing, so one spline can run through all of them.
    heights, slopes = (map_coordinates(table, [places]) for table in (density.weights, slope))
    return Runs(offsets, times, heights.clip(0)), slopes
