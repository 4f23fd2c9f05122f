"""Telling stamps from counts, and finding the time axis, in a sample of an array."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spadpipe.capture.readers.stored import Stored

_PIXELS_SAMPLED = 24
_DEPTH_SAMPLED = 2**14
_SIDE_SAMPLED = 200
# No converter has so few codes, so smaller numbers are counts.
_FEWEST_CODES = 12
_LOW_CODES = 8


def depth_candidates(shape: Sequence[int]) -> list[int]:
    """The axes that may run over frames or bins, judging by their lengths."""
    odd = [axis for axis, length in enumerate(shape) if shape.count(length) == 1]
    second, longest = sorted(shape)[-2:]
    if longest >= 4 * second:
        return [shape.index(longest)]
    return odd if len(odd) == 1 else [0, 1, 2]


def central_sample(stored: Stored, depths: Sequence[int]) -> NDArray[Any]:
    """A block from the middle of an array, long in the axes `depths`."""
    index = []
    for axis, length in enumerate(stored.shape):
        wanted = _DEPTH_SAMPLED if len(depths) == 1 else _SIDE_SAMPLED
        size = min(length, wanted if axis in depths else _PIXELS_SAMPLED)
        start = (length - size) // 2
        index.append(slice(start, start + size))
    return np.array(stored.read(tuple(index)))


def guess_depth(sample: NDArray[Any], depths: Sequence[int]) -> tuple[int, str]:
    """The axis of time, and whether it is `frame` or `bin`.

    A pixel's stamps are independent from frame to frame, and every frame looks alike. Its counts
    are smooth from bin to bin, and the bins differ.
    """
    values = np.nan_to_num(sample.astype(np.float64), posinf=0, neginf=0)
    contrast = {axis: _contrast(values, axis) for axis in depths}
    flattest = min(contrast, key=contrast.__getitem__)
    filled = values[values != 0]
    few_codes = not filled.size or np.quantile(filled, 0.99) <= _FEWEST_CODES * count_step(sample)
    signed = len(np.unique(filled[filled < 0])) > 2
    if few_codes or signed or _smoothness(values, flattest) > 0.1:
        return max(contrast, key=contrast.__getitem__), "bin"
    return flattest, "frame"


def stands_out(sample: NDArray[Any], depth: int, depths: Sequence[int]) -> bool:
    """Whether the frames are clearly more alike than the slices along any other axis."""
    values = np.nan_to_num(sample.astype(np.float64), posinf=0, neginf=0)
    return all(
        _contrast(values, axis) > 2 * _contrast(values, depth) for axis in depths if axis != depth
    )


def _contrast(values: NDArray[Any], axis: int) -> float:
    """How much the slices' means differ, over what independent values would give."""
    lines = np.moveaxis(values, axis, -1).reshape(-1, values.shape[axis])
    return float(lines.mean(axis=0).var() * len(lines) / (lines.var(axis=1).mean() or 1.0))


def _smoothness(values: NDArray[Any], axis: int) -> float:
    """The correlation of neighbours along an axis."""
    centred = np.moveaxis(values - values.mean(axis=axis, keepdims=True), axis, 0)
    return float((centred[1:] * centred[:-1]).sum() / ((centred**2).sum() or 1.0))


def count_step(sample: NDArray[Any]) -> int:
    """The largest whole number that divides every value."""
    values = np.unique(sample[np.isfinite(sample)]).astype(np.float64)
    if (values != np.rint(values)).any() or np.abs(values).max(initial=0) > 2**53:
        return 1
    return max(1, int(np.gcd.reduce(values.astype(np.int64))))


def guess_missing(stamps: NDArray[Any]) -> dict[int, float]:
    """Codes at either end of the range that tower over their neighbours, with their shares."""
    codes, counts = np.unique(stamps[np.isfinite(stamps)], return_counts=True)
    tally = dict(zip(codes.tolist(), counts.tolist(), strict=True))
    low = [code for code in tally if code <= _LOW_CODES][-2 * _LOW_CODES :]
    high = [code for code in list(tally)[-4:] if code > _LOW_CODES]
    found: dict[int, float] = {}
    for inwards, candidates in ((1, low[::-1]), (-1, high)):
        for code in candidates:
            beside = [code + inwards * step for step in (1, 2, 3)]
            level = max((tally.get(each, 0) for each in beside if each not in found), default=0)
            if code == int(code) and tally[code] > max(10 * (level + 1), 0.001 * stamps.size):
                found[int(code)] = tally[code] / stamps.size
    # Where every code towers, the stamps are a comb or a lone pulse, and no marks.
    return dict(sorted(found.items())) if len(found) < len(tally) else {}
