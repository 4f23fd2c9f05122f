"""Belief propagation over the delays of 8-connected pixels.

Two neighbours lie on the same surface, at nearly the same delay, or across an edge. A message
counts a quarter. A raster sweep brings four to each pixel, so any more would let the first surface
that it meets flood the frame. A line has no loops, so there a message counts in full.
"""

import math
from typing import NamedTuple

import numpy as np

from spadpipe.arrays import Floats, Singles
from spadpipe.jit import kernel

DOWN = np.array([0, 1, 1, 1, 0, -1, -1, -1])
ACROSS = np.array([1, 1, 0, -1, -1, -1, 0, 1])
"""The neighbours. Direction k + 4 is the opposite of k."""


class PairPrior(NamedTuple):
    """The law of the difference between two neighbours' delays, in steps."""

    surface: Singles
    """Gaussian weights on one surface: a row for straight neighbours, and one for diagonal ones."""
    decay: float
    """The factor from step to step of the exponential that edges follow."""
    anywhere: float
    """The share of the edges that lead to any delay alike."""


def pair_prior(spread: float, edge_height: float, anywhere: float) -> PairPrior:
    lags = np.arange(-math.ceil(3.5 * spread), math.ceil(3.5 * spread) + 1)
    rows = np.exp(-0.5 * (lags / (spread * np.array([[1], [2**0.5]]))) ** 2)
    rows = (rows / rows.sum(axis=1, keepdims=True)).astype(np.float32)
    return PairPrior(rows, math.exp(-1 / edge_height), anywhere)


@kernel
def _message(
    source: Singles, prior: PairPrior, diagonal: int, edge: float, work: Singles, message: Singles
) -> None:
    """`source` blurred by the pair prior, with a mean of about 1. `work` is zero beyond the
    delays."""
    delays, taps = len(source), prior.surface[diagonal]
    reach, decay = len(taps) // 2, np.float32(prior.decay)
    total = np.float32(0)
    for at in range(delays):
        total += source[at]
    scaled, inverse = work[reach : reach + delays], np.float32(1) / total
    for at in range(delays):
        scaled[at] = source[at] * inverse + np.float32(1e-20)
    near = np.float32(edge * (1 - prior.anywhere) * (1 - decay) / (1 + decay))
    message[:] = edge * prior.anywhere / delays
    rising = falling = np.float32(0)
    for at in range(delays):
        rising = rising * decay + scaled[at]
        message[at] += near * rising
        falling *= decay
        message[delays - 1 - at] += near * falling
        falling += scaled[delays - 1 - at]
    for tap in range(len(taps)):
        weight, shifted = np.float32(1 - edge) * taps[tap], work[tap:]
        for at in range(delays):
            message[at] += weight * shifted[at]
    for at in range(delays):
        message[at] *= np.float32(delays)


@kernel
def beliefs(likelihoods: Singles, edges: Floats, prior: PairPrior, incoming: Singles) -> Singles:
    """Each pixel's posterior over the delays, after one sweep from each corner.

    `edges[y, x, k]` is the chance of an edge towards the neighbour k < 4. `incoming` holds the
    messages, shaped (pixel, neighbour, delay), and is updated.
    """
    (rows, columns, _), delays, sweeps = edges.shape, likelihoods.shape[1], 4
    result, cavity = np.empty_like(likelihoods), np.empty(delays, np.float32)
    work = np.zeros(delays + prior.surface.shape[1], np.float32)
    for sweep in range(sweeps + 1):
        # The last round sends nothing, and only reads the beliefs.
        down, across = 1 - 2 * (sweep & 1), 1 - 2 * (((sweep + 1) >> 1) & 1)
        for i in range(rows):
            y = i if down > 0 else rows - 1 - i
            for j in range(columns):
                x = j if across > 0 else columns - 1 - j
                pixel = y * columns + x
                belief = result[pixel]
                belief[:] = likelihoods[pixel]
                for k in range(8):
                    for at in range(delays):
                        belief[at] *= incoming[pixel, k, at]
                for k in range(8 if sweep < sweeps else 0):
                    to_y, to_x = y + DOWN[k], x + ACROSS[k]
                    ahead = DOWN[k] == down or (DOWN[k] == 0 and ACROSS[k] == across)
                    if ahead and 0 <= to_y < rows and 0 <= to_x < columns:
                        for at in range(delays):
                            cavity[at] = belief[at] / incoming[pixel, k, at]
                        edge = edges[y, x, k] if k < 4 else edges[to_y, to_x, k - 4]
                        target = incoming[to_y * columns + to_x, (k + 4) & 7]
                        _message(cavity, prior, k & 1, edge, work, target)
                        for at in range(delays if rows > 1 and columns > 1 else 0):
                            target[at] = math.sqrt(math.sqrt(target[at]))
    for pixel in range(len(result)):
        result[pixel] /= result[pixel].sum()
    return result


def neighbours(image: Floats) -> Floats:
    """The values of the neighbours in the first four directions, shaped (y, x, direction)."""
    padded, (rows, columns) = np.pad(image, 1, mode="edge"), image.shape
    steps = zip(DOWN[:4] + 1, ACROSS[:4] + 1, strict=True)
    return np.stack([padded[y : y + rows, x : x + columns] for y, x in steps], axis=-1)


def likeliest_spread(likelihoods: Singles, shape: tuple[int, ...], options: Floats) -> float:
    """The spread between neighbours on one surface that best explains pairs of likelihoods."""
    from scipy.ndimage import gaussian_filter1d

    index = np.arange(len(likelihoods)).reshape(shape)
    first = np.concatenate([index[:, :-1].ravel(), index[:-1].ravel()])
    second = np.concatenate([index[:, 1:].ravel(), index[1:].ravel()])
    if not len(first):
        return float(options[0])
    every = max(len(first) // 2000, 1) | 1
    one, other = (likelihoods[pixels[::every]].astype(float) for pixels in (first, second))
    apart = one.mean(axis=1) * other.sum(axis=1)
    scores = [
        np.log(0.9 * (gaussian_filter1d(one, spread) * other).sum(axis=1) + 0.1 * apart).sum()
        for spread in options
    ]
    # Few photons cannot tell the spreads apart, and then the narrowest serves best.
    return float(options[np.argmax(np.array(scores) >= max(scores) - 3)])
