"""The effective pulse of a pixel: the laser pulse, smeared over the delays that the pixel sees.

Each is returned as a run of (lag after the pixel's centre, density), `receiver.step` apart.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from spadpipe.arrays import Floats, Integers
from spadpipe.errors import SpadpipeError
from spadpipe.jit import inlined, kernel
from spadpipe.runs import Runs, consecutive
from spadpipe.scene.pulses import GAUSSIAN_REACH, gaussian_density
from spadpipe.sensor.pixels import Pixels
from spadpipe.sensor.receiver import Receiver

SPARE_NODES = 3
"""Cubic interpolation touches one node before a position and two after it."""

# Each core needs about 200 bytes for a lag. A capture's width may be measured, and so is trusted
# less than the one that a scene was given.
_LAGS_PER_BATCH = 2**19
_MOST_CAPTURE_LAGS = 2**19
_MOST_SCENE_LAGS = 2**22


@inlined
def share_among_nodes(nodes: Floats, position: float, weight: float) -> None:
    """Add a weight to four nodes by cubic interpolation, which keeps three of its moments."""
    node = int(position)
    f = position - node
    nodes[node - 1] -= weight * f * (f - 1) * (f - 2) / 6
    nodes[node] += weight * (f + 1) * (f - 1) * (f - 2) / 2
    nodes[node + 1] -= weight * (f + 1) * f * (f - 2) / 2
    nodes[node + 2] += weight * (f + 1) * f * (f - 1) / 6


@kernel
def _mix_shifted(
    offsets: Integers, positions: Floats, weights: Floats, shape: Floats, table_offsets: Integers
) -> Floats:
    """For each run, Σ weight·shape(index − position), with positions in table steps from 1 up.

    Each weight is first shared among nodes, so the cost is one copy of `shape` for a node, and
    not for an entry.
    """
    tables = np.zeros(table_offsets[-1])
    for pixel in range(len(offsets) - 1):
        table = tables[table_offsets[pixel] : table_offsets[pixel + 1]]
        nodes = np.zeros(len(table) - len(shape) + 1)
        for entry in range(offsets[pixel], offsets[pixel + 1]):
            share_among_nodes(nodes, positions[entry], weights[entry])
        for node in range(len(nodes)):
            weight = nodes[node]
            if weight != 0:
                target = table[node:]
                for index in range(len(shape)):
                    target[index] += weight * shape[index]
    return tables


def _lag_grid(
    pixels: Pixels, first: Integers, lengths: Integers, step: float
) -> tuple[Integers, Floats]:
    most, remedy = (
        (_MOST_CAPTURE_LAGS, "Check `crop.pulse_sigma`, or narrow `crop.gate`.")
        if pixels.pool or pixels.thinning
        else (_MOST_SCENE_LAGS, "Check the unit of `scene.pulse`, or start at a larger N.")
    )
    if lengths.max(initial=0) > most:
        raise SpadpipeError(
            f"A pixel's delays spread too far for so short a pulse: its table would have "
            f"{lengths.max():,} steps, above the limit of {most:,}. {remedy}"
        )
    offsets, indices = consecutive(first, lengths)
    return offsets, step * indices


def table_batches(pixels: Pixels, receiver: Receiver) -> Iterator[tuple[Integers, Pixels]]:
    """Pixels whose tables fit in memory together, however short the pulse, with their indices."""
    for indices, some in pixels.batches():
        times, offsets = some.delays.times, some.delays.offsets
        # The exact pulse spans the delays, and a Gaussian as wide reaches further.
        spans = np.maximum(
            times[offsets[1:] - 1] - times[offsets[:-1]], 2 * GAUSSIAN_REACH * np.sqrt(some.spread)
        )
        batch = np.cumsum(spans + np.ptp(receiver.pulse.support)) // (
            receiver.step * _LAGS_PER_BATCH
        )
        for part in np.split(np.arange(len(some)), np.flatnonzero(np.diff(batch)) + 1):
            yield indices[part], some if len(part) == len(some) else some.take(part)


def pulse_steps(receiver: Receiver) -> Integers:
    """The lags, in table steps, at which one delay can have stamps."""
    (start, stop), margin = receiver.pulse.support, receiver.detector.bin_width / 2
    first, last = (start - margin) / receiver.step, (stop + margin) / receiver.step
    return np.arange(math.floor(first), math.ceil(last) + 1)


def effective_pulses(
    pixels: Pixels, receiver: Receiver, shape: Callable[[Floats], Floats] | None = None
) -> Runs:
    """The exact effective pulse, sn(u) = Σ weight·shape(u − (delay − centre)) / Σ weight.

    Parameters
    ----------
    pixels : Pixels
        The light of each pixel.
    receiver : Receiver
        The pulse, window, background and detector that they share.
    shape : callable, optional
        The pulse to smear. Default: the receiver's `stamp_density`. Any shape gets the same lags.

    Returns
    -------
    Runs
        For each pixel, the lags after its centre and the density at each.

    Examples
    --------
    >>> from spadpipe import GaussianPulse
    >>> receiver = Receiver(pulse=GaussianPulse(0.5), window=(0, 10))
    >>> round(float(effective_pulses(Pixels.flat(5, signal=1), receiver).weights.max()), 3)
    0.798
    """
    step, delays, indices = receiver.step, pixels.delays, pulse_steps(receiver)
    positions = (delays.times - delays.per_entry(pixels.centre)) / step
    first_node = np.floor(positions[delays.offsets[:-1]]) - 1
    positions -= delays.per_entry(first_node)
    nodes = positions[delays.offsets[1:] - 1].astype(np.int64) + SPARE_NODES
    offsets, lags = _lag_grid(
        pixels, first_node.astype(np.int64) + indices[0], nodes + len(indices) - 1, step
    )
    shares = delays.weights / delays.per_entry(delays.sum(delays.weights))
    copy = (shape or receiver.stamp_density)(step * indices.astype(float))
    return Runs(
        offsets, lags, _mix_shifted(delays.offsets, positions, shares, copy, offsets).clip(0)
    )


def gaussian_pulses(pixels: Pixels, receiver: Receiver, shift: float = 0.0) -> Runs:
    """Theorem 3: a Gaussian with the effective pulse's variance, `shift` later.

    On a plane that variance is σt² + c²σx²; a TDC adds its bin² / 12.

    Parameters
    ----------
    pixels : Pixels
        The light of each pixel.
    receiver : Receiver
        The pulse, window, background and detector that they share.
    shift : float, optional
        How much later the Gaussian lies, in time units.

    Returns
    -------
    Runs
        For each pixel, the lags after its centre and the density at each.

    Examples
    --------
    >>> from spadpipe import GaussianPulse
    >>> receiver = Receiver(pulse=GaussianPulse(0.5), window=(0, 10))
    >>> round(float(gaussian_pulses(Pixels.flat(5, signal=1), receiver).weights.max()), 3)
    0.798
    """
    tdc_bin = receiver.detector.bin_width
    sigma = pixels.effective_width(receiver.detector.widened(receiver.pulse.width))
    reach = np.ceil((GAUSSIAN_REACH * sigma + tdc_bin / 2) / receiver.step).astype(np.int64)
    offsets, lags = _lag_grid(pixels, -reach, 2 * reach + 1, receiver.step)
    return Runs(offsets, lags, gaussian_density(lags - shift, np.repeat(sigma, 2 * reach + 1)))


def share_before(pulses: Runs, step: float) -> Floats:
    """The integral of each tabulated pulse up to each of its lags."""
    return step * (pulses.running_sum() - pulses.weights / 2)
