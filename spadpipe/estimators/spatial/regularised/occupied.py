"""The delays at which a frame shows something. Keeping only those saves most of the work."""

import itertools
import math

import numpy as np

from spadpipe.arrays import Booleans, Floats
from spadpipe.jit import kernel
from spadpipe.runs import Runs

_STANDS_OUT = 4.0
_BLOCK = 8


def above_background(summed: Floats, shares: Floats, width: float) -> tuple[Booleans, float]:
    """Where the summed histogram stands out at any scale, and the background's photons."""
    from scipy.ndimage import uniform_filter1d

    def around(values: Floats, size: int) -> Floats:
        return np.maximum(size * uniform_filter1d(values, size, mode="constant"), 0)

    sizes = [2 * round(factor * width) + 1 for factor in (1.5, 6, 24)]
    pairs = [(around(summed, size), around(shares, size)) for size in sizes]
    # A scene may fill most of the window, so the first guess is from its quietest stretches.
    quiet = pairs[1][0] / pairs[1][1] <= np.quantile(pairs[1][0] / pairs[1][1], 0.5)
    for _ in range(3):
        background = (summed[quiet].sum() + 0.5) / shares[quiet].sum()
        scores = [2 * (np.sqrt(n + 0.375) - np.sqrt(background * p + 0.375)) for n, p in pairs]
        # Stamps on a lattice, or an uneven converter, scatter by more than shot noise.
        scores = [score / max(-np.quantile(score, 0.07) / 2, 1) for score in scores]
        # A wider scale counts only where its middle has some excess too.
        stands_out = scores[0] > _STANDS_OUT
        for narrow, wide in itertools.pairwise(scores):
            stands_out |= (wide > _STANDS_OUT) & (narrow > 1.5)
        if shares[~stands_out].sum() > 0.02:
            quiet = ~stands_out
    return stands_out, float(background)


def in_blocks(photons: Runs, shape: tuple[int, ...]) -> Runs:
    """The photons of small squares of pixels, in which a faint surface shows sooner than in all."""
    rows, columns = np.divmod(np.arange(shape[0] * shape[1]), shape[1])
    block = rows // _BLOCK * shape[1] + columns // _BLOCK
    order = np.argsort(block, kind="stable")
    joined = photons.take(order)
    starts = np.flatnonzero(np.diff(block[order], prepend=-1))
    return joined._replace(offsets=np.append(joined.offsets[starts], joined.offsets[-1]))


@kernel
def sure_peaks(photons: Runs, start: float, step: float, shares: Floats, reach: int) -> Booleans:
    """The cells in which some pixel has a pulse beyond doubt. A slope hides these in the sum."""
    cells, pixels = len(shares), len(photons.offsets) - 1
    sure, counts = np.zeros(cells, np.bool_), np.zeros(cells + 2 * reach)
    needed = math.log(pixels * max(cells / (2 * reach), 1.0)) + 2
    for pixel in range(pixels):
        own = slice(photons.offsets[pixel], photons.offsets[pixel + 1])
        times, weights = photons.times[own], photons.weights[own]
        total = weights.sum()
        # The first round fills the histogram and searches it, and the second clears it.
        for sign in (1, 0):
            for entry in range(len(times)):
                cell = int(min(max((times[entry] - start) / step + 0.5, 0.0), cells - 1.0))
                counts[cell + reach] = sign * (counts[cell + reach] + weights[entry])
            for entry in range(sign * len(times)):
                cell = int(min(max((times[entry] - start) / step + 0.5, 0.0), cells - 1.0))
                if not sure[cell]:
                    near = counts[cell : cell + 2 * reach + 1].sum()
                    expected = total * shares[cell] * (2 * reach + 1)
                    if near > expected + 2:
                        sure[cell] = near * math.log(near / expected) - near + expected > needed
    return sure
