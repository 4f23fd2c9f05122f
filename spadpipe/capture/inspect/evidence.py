"""How well a reading of an array shows a pulse in its pixels."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

# The pulse is looked for at these shares of the time axis.
_WIDTHS = (1 / 128, 1 / 32, 1 / 8)
_SQUARE_IS_USUAL = 0.8


def pulse_score(histograms: NDArray[Any]) -> float:
    """The share of pairs of photons that lie closer than by chance, as a mean over the rows.

    It is near 1 for pulses without background, and 0 for background alone. Under a wrong reading,
    the pulse lies in only a few of the rows.
    """
    counts = np.nan_to_num(histograms.astype(float), posinf=0, neginf=0).clip(0)
    bins, totals = counts.shape[1], counts.sum(axis=1)
    sums = np.pad(counts.cumsum(axis=1), [(0, 0), (1, 0)])
    pairs, scores = totals**2 - (counts**2).sum(axis=1), [0.0]
    for reach in {max(round(share * bins), 1) for share in _WIDTHS}:
        first, stop = (
            (np.arange(bins) - reach).clip(0),
            (np.arange(bins) + reach + 1).clip(max=bins),
        )
        near = (counts * (sums[:, stop] - sums[:, first] - counts)).sum(axis=1)
        chance = (stop - first - 1).mean() / max(bins - 1, 1)
        scores.append(float(np.mean(np.where(pairs > 0, near / (pairs + 1e-300) - chance, 0))))
    return max(scores)


def smoothest_shape(
    peaks: NDArray[Any], shapes: Sequence[tuple[int, int]], order: Any
) -> tuple[int, int]:
    """The rows and columns under which the pixels' peaks, in this order, make the smoothest map."""

    def roughness(shape: tuple[int, int]) -> float:
        image = peaks.reshape(shape, order=order).astype(float)
        steps = sum(np.sqrt(np.abs(np.diff(image, axis=axis))).mean() for axis in (0, 1))
        return float(steps) * (_SQUARE_IS_USUAL if shape[0] == shape[1] else 1)

    return min(shapes, key=roughness)
