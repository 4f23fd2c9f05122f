"""Frame stacks: at most one time stamp for each pixel and frame."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spadpipe.capture.readers.layouts.dense import Dense
from spadpipe.capture.readers.stored import Stored
from spadpipe.capture.readers.tally import Tally, compact, is_photon, pooled, tally_events
from spadpipe.config.capture import CaptureOptions

_LAST_CODE = 2**16 - 1
# With more bins than this for each frame, sorting the stamps beats scanning a histogram.
_BINS_PER_FRAME = 32
# The length of a pixel's run when `bins` does not tell: that of a 14-bit converter.
_USUAL_BINS = 2**14
_SORTING_BYTES = 16


class Stack(Dense):
    """The frames of several files follow each other."""

    title = "frame stack"
    depth_axis = "frame"

    def __init__(self, files: Sequence[Stored], options: CaptureOptions) -> None:
        super().__init__(files, options)
        self.depth = self.within(
            options.frame_range, len(self.depth), key="frame_range", what="frames"
        )
        if options.frames not in (None, len(self.depth)):
            raise self.error(
                f"gives {len(self.depth)} frames, but `frames` is {options.frames}. Remove "
                "`frames`; `frame_range` selects a part."
            )
        self.frames = len(self.depth)

    def rows_per_band(self, budget: int, *, at_once: bool) -> int:
        held = len(self.depth) if at_once else min(len(self.depth), _USUAL_BINS)
        entry_bytes = 2 if self.dtype.itemsize <= 2 else _SORTING_BYTES
        return budget // (len(self.columns) * max(held, 2048) * entry_bytes)

    def tally(self, pieces: Iterable[NDArray[Any]], rows: range) -> Tally:
        counted: Tally | None = None
        sorted_pieces = []
        for piece in pieces:
            # Pixels are counted in the order of memory, so that no stamp has to be moved.
            by_column = piece.strides[2] > piece.strides[1]
            codes = self._codes(piece.swapaxes(1, 2) if by_column else piece)
            span = _span(codes, self.options.missing) if codes is not None else 0
            if codes is None or span > _BINS_PER_FRAME * len(self.depth):
                sorted_pieces.append(self._by_sorting(piece))
                continue
            order = np.arange(piece[0].size).reshape(len(rows), -1)
            if by_column and counted is not None:
                counted = counted.rearranged(order.T.ravel())
            counted = self._by_counting(codes, span, counted)
            if by_column:
                counted = counted.rearranged(np.argsort(order.T.ravel()))
        return pooled(sorted_pieces + ([counted] if counted is not None else []))

    def _codes(self, piece: NDArray[Any]) -> NDArray[np.uint16] | None:
        """The stamps as 16-bit codes (frames, pixels) or (pixels, frames); None if they misfit."""
        if piece.dtype != np.uint16:
            present = is_photon(piece, self.options.missing)
            piece = compact(np.where(present, piece, 0))
            if piece.dtype != np.uint16 or piece.max() == _LAST_CODE:
                return None
            piece[~present] = _LAST_CODE
        elif _LAST_CODE not in self.options.missing and piece.max() == _LAST_CODE:
            return None
        if piece.strides[0] < piece.strides[2]:
            return np.ascontiguousarray(piece.transpose(1, 2, 0)).reshape(-1, len(piece)).T
        return np.ascontiguousarray(piece).reshape(len(piece), -1)

    def _by_counting(self, codes: NDArray[np.uint16], span: int, earlier: Tally | None) -> Tally:
        from spadpipe.capture.readers.histogram import (
            add_stamps,  # Checking headers needs no numba.
        )

        frames, pixels = codes.shape
        count_type = np.uint16 if len(self.depth) <= _LAST_CODE else np.int64
        if earlier is None:
            earlier = Tally(
                np.zeros(pixels, np.int64), np.empty(0, np.uint16), np.empty(0, count_type)
            )
        span = max(span, int(earlier.times.max(initial=0)) + 1)
        room = min(pixels * span, len(earlier.times) + pixels * frames) + 1
        lengths, times = np.empty(pixels, np.int64), np.empty(room, np.uint16)
        counts = np.empty(room, count_type)
        missing = np.flatnonzero(np.isin(np.arange(span), self.options.missing))
        frames_first = codes.flags.c_contiguous
        entries = add_stamps(
            _read_only(codes if frames_first else codes.T),
            frames_first,
            span,
            missing,
            (earlier.lengths, earlier.times, earlier.counts),
            (lengths, times, counts),
        )
        return Tally(lengths, times[:entries], counts[:entries])

    def _by_sorting(self, piece: NDArray[Any]) -> Tally:
        stamps = piece.transpose(1, 2, 0).reshape(-1, len(piece))
        present = is_photon(stamps, self.options.missing)
        pixels = np.repeat(np.arange(len(stamps)), np.count_nonzero(present, axis=1))
        tally = tally_events(pixels, stamps[present], None, size=len(stamps))
        if stamps.dtype.kind == "i" and tally.times.min(initial=0) < 0:
            raise self.error(
                f"holds the negative stamp {tally.times.min():.0f}. If that code means no photon, "
                "add it to `missing`; if the numbers are counts, write `bin` for `frame` in `axes`."
            )
        return tally


def _span(codes: NDArray[np.uint16], missing: Sequence[float]) -> int:
    """One more than the largest code that is a photon."""
    from spadpipe.capture.readers.histogram import largest_below

    flat = _read_only(codes.ravel(order="K"))
    largest = largest_below(flat, np.uint16(_LAST_CODE))
    if largest in missing and largest > _USUAL_BINS:
        largest = largest_below(flat, np.uint16(largest))
    return largest + 1


def _read_only(array: NDArray[Any]) -> NDArray[Any]:
    """Mapped files are read-only; making all input so spares compiling each kernel twice."""
    view = np.require(array, requirements="A").view()
    view.flags.writeable = False
    return view
