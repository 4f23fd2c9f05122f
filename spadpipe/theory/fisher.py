"""Fisher information about the delay, for any pulse, background and detector."""

import numpy as np

from spadpipe.arrays import Floats
from spadpipe.jit import summing_kernel
from spadpipe.runs import Runs
from spadpipe.sensor.effective_pulse import (
    SPARE_NODES,
    pulse_steps,
    share_among_nodes,
    table_batches,
)
from spadpipe.sensor.likelihood import LEAST_BACKGROUND
from spadpipe.sensor.pixels import Pixels
from spadpipe.sensor.receiver import Receiver
from spadpipe.theory.arrivals import DIFFERENCE_STEP, arrivals

_MOST_NODES = 4096
# Table steps between a pulse and the window's ends, so that no cell is cut.
_ROOM = SPARE_NODES + 1


def fisher_information(pixels: Pixels, receiver: Receiver) -> Floats:
    """∫(a·ṡn)² / λn dt over the window (Theorem 2); its inverse is the Cramér-Rao bound.

    With a TDC it is the sum over bins of (∂μ/∂τ)² / μ. With first-photon detection over n pulses
    it is n·Σ A·(∂μ/∂τ)² / (e^μ − 1), for μ arrivals a pulse and a chance A of still being armed.
    A free-running detector weighs the integral by its chance of being armed.

    Parameters
    ----------
    pixels : Pixels
        The light of each pixel.
    receiver : Receiver
        The pulse, window, background and detector that they share.

    Returns
    -------
    ndarray
        The information of each pixel, per time unit².

    Examples
    --------
    >>> from spadpipe import GaussianPulse
    >>> receiver = Receiver(pulse=GaussianPulse(sigma=0.5), window=(0, 10))
    >>> fisher_information(Pixels.flat(5.0, signal=100), receiver).round(2)
    array([400.])
    """
    information = np.full(len(pixels), np.nan)
    if receiver.detector.is_ideal and not receiver.floor.varies:
        information = _of_plain_pixels(pixels, receiver)
    rest = np.flatnonzero(np.isnan(information))
    for indices, some in table_batches(pixels.take(rest), receiver) if len(rest) else ():
        information[rest[indices]] = _information(some, receiver)
    return information


def _of_plain_pixels(pixels: Pixels, receiver: Receiver) -> Floats:
    """`_information` in one pass, for the many pixels of a fine N. It is NaN for the others."""
    steps, nudge = pulse_steps(receiver), DIFFERENCE_STEP * receiver.step
    pulse, later, earlier = (
        receiver.stamp_density(receiver.step * steps + shift) for shift in (0, -nudge, nudge)
    )
    least = LEAST_BACKGROUND / receiver.pulse.width
    with np.errstate(divide="ignore", invalid="ignore"):
        contrast = pixels.floor_scale * receiver.floor.uniform / pixels.signal + least
    room = np.array(receiver.window) - receiver.step * (steps[[0, -1]] + [-_ROOM, _ROOM])
    shapes = pulse, (later - earlier) / (2 * nudge)
    sums = _integrals(pixels.delays, pixels.centre, contrast, shapes, receiver.step, *room)
    return pixels.signal * receiver.step * sums


@summing_kernel
def _integrals(
    delays: Runs,
    centres: Floats,
    backgrounds: Floats,
    shapes: tuple[Floats, Floats],
    step: float,
    earliest: float,
    latest: float,
) -> Floats:
    """Σ ṡ² / (s + background) over each effective pulse s that is short and within the window."""
    sums, (pulse, slope) = np.full(len(centres), np.nan), shapes
    nodes = np.zeros(_MOST_NODES + SPARE_NODES + 2)
    heights, slopes = np.zeros(len(nodes) + len(pulse)), np.zeros(len(nodes) + len(pulse))
    for pixel in range(len(centres)):
        first, end = delays.offsets[pixel], delays.offsets[pixel + 1]
        low, high = delays.times[first], delays.times[end - 1]
        if not (earliest < low and high < latest and high - low < _MOST_NODES * step):
            continue
        origin, total = np.floor((low - centres[pixel]) / step) - 1, 0.0
        for entry in range(first, end):
            position = (delays.times[entry] - centres[pixel]) / step - origin
            share_among_nodes(nodes, position, delays.weights[entry])
            total += delays.weights[entry]
        used = int(position) + SPARE_NODES
        length = used + len(pulse) - 1
        for node in range(used):
            weight, nodes[node] = nodes[node] / total, 0
            for lag in range(len(pulse) if weight else 0):
                at = np.uint64(node + lag)
                heights[at] += weight * pulse[np.uint64(lag)]
                slopes[at] += weight * slope[np.uint64(lag)]
        integral, background = 0.0, backgrounds[pixel]
        for lag in range(length):
            height, change = heights[np.uint64(lag)], slopes[np.uint64(lag)]
            # The cubics ring below zero beside a pulse that ends abruptly. No light is there.
            integral += (change * change if height > 0 else 0.0) / (abs(height) + background)
            heights[np.uint64(lag)] = slopes[np.uint64(lag)] = 0
        sums[pixel] = integral
    return sums


def _information(pixels: Pixels, receiver: Receiver) -> Floats:
    cells = arrivals(pixels, receiver)
    photons = cells.signal.weights + cells.background
    photons += (
        LEAST_BACKGROUND
        * cells.signal.per_entry(pixels.signal)
        * receiver.step
        / receiver.pulse.width
    )
    # Where a pulse ends abruptly, its table can have a slope in a cell that has no light.
    slope = cells.slope * (cells.signal.weights > 0)
    return cells.signal.sum(receiver.detector.information(photons, slope, cells.armed))
