"""The likeliest `capture` section for a file, with the reasons."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from spadpipe.capture.inspect import guess
from spadpipe.capture.inspect.evidence import pulse_score, smoothest_shape
from spadpipe.capture.readers.axes import DENSE_AXES, named_axes, without_spare_axes
from spadpipe.capture.readers.capture import EVENT_ROLES
from spadpipe.capture.readers.containers.raw import raw_array
from spadpipe.capture.readers.containers.registry import choose, variables_in
from spadpipe.capture.readers.layouts.events import named_columns
from spadpipe.capture.readers.maps import squeezed
from spadpipe.capture.readers.stored import Stored
from spadpipe.config.capture import Capture, Columns
from spadpipe.errors import SpadpipeError

_FILES_SAMPLED = 256
_SAMPLED_VALUES, _MOST_MATRIX_VALUES = 2**21, 2**28
_MOST_RIVALS, _MOST_OBLONG = 6, 8
# The least `pulse_score` that is a pulse, and the factor by which one score clearly beats another.
_A_PULSE, _CLEARLY = 0.01, 1.5


@dataclass
class Proposal:
    """Keys of `capture` that the user did not give, and for each guess what speaks for it."""

    keys: dict[str, Any] = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)

    def add(self, key: str, value: Any, reason: str) -> None:
        self.keys[key], self.reasons[key] = value, reason


def propose(known: Capture) -> Proposal:
    proposal = Proposal()
    variables: Mapping[str, Stored] = {}
    if known.raw is not None:
        stored = raw_array(known.file[0], known.raw, known)
    else:
        variables = variables_in(known.file[0])
        table = named_columns(variables, known.variable, known.columns or Columns())
        if table.keys() >= EVENT_ROLES and not {"bin", "frame"} & set(known.axes or ()):
            names = ", ".join(table[role].name for role in ("x", "y", "time"))
            proposal.add("axes", ["x", "y", "time"], f"the file has the columns {names}")
            return proposal
        stored = without_spare_axes(_variable(variables, known.variable, proposal), known.axes)
    if stored.kind == "cells":
        proposal.add("axes", ["y", "x"], "a cell array has one cell for each pixel")
    elif stored.kind == "scan":
        return proposal
    elif len(stored.shape) == 3:
        _volume(stored, known, proposal)
    elif len(stored.shape) == 2 and not known.axes and not _is_image(stored, known):
        _table_or_matrix(stored, variables, proposal)
    elif _is_image(stored, known):
        sample = _sample_images(known.file, stored.name)
        _dense(sample, known.axes or _named(*guess.guess_depth(sample, [0])), proposal)
    elif not known.axes:
        raise _no_capture(stored)
    return proposal


def _variable(variables: Mapping[str, Stored], name: str | None, proposal: Proposal) -> Stored:
    if name is not None or len(variables) == 1 or "" in variables:
        return choose(variables, name, min_axes=2)

    def promise(stored: Stored) -> tuple[bool, int]:
        shape = squeezed(stored.shape)
        # Three or four values in a pixel are the colours of a photograph.
        is_volume = len(shape) == 3 and not (shape[-1] in (3, 4) and min(shape[:2]) > 16)
        return stored.kind != "array" or is_volume, math.prod(shape)

    ranked = sorted(variables.values(), key=promise, reverse=True)
    rivals = [each for each in ranked if promise(each)[0]][:_MOST_RIVALS]
    stored = next(
        (each for each in rivals if len(rivals) > 1 and _may_hold_pulses(each)), ranked[0]
    )
    proposal.add(
        "variable", stored.name, "the largest that looks like a capture; --variable chooses"
    )
    return choose(variables, stored.name, min_axes=2)


def _may_hold_pulses(stored: Stored) -> bool:
    stored = without_spare_axes(stored, None)
    if stored.kind != "array" or stored.problem or len(stored.shape) != 3:
        return True
    depths = guess.depth_candidates(stored.shape)
    holds = guess.guess_depth(guess.central_sample(stored, depths), depths)[1]
    return holds == "frame" or max(_pulse_scores(stored, range(3)).values()) > _A_PULSE


def _pulse_scores(stored: Stored, axes: Iterable[int]) -> dict[int, float]:
    """For each axis, were it that of a histogram's bins."""
    samples = {axis: np.moveaxis(guess.central_sample(stored, [axis]), axis, -1) for axis in axes}
    return {axis: pulse_score(each.reshape(-1, each.shape[-1])) for axis, each in samples.items()}


def _is_image(stored: Stored, known: Capture) -> bool:
    several = len(known.file) > 1 and len(stored.shape) == 2
    return several and stored.kind == "array" and min(stored.shape) > 5


def _sample_images(files: Sequence[Path], name: str) -> NDArray[Any]:
    start = max(0, len(files) - _FILES_SAMPLED) // 2
    images = [
        guess.central_sample(choose(variables_in(path), name, min_axes=2), ())
        for path in files[start : start + _FILES_SAMPLED]
    ]
    return np.stack([image for image in images if image.shape == images[0].shape])


def _named(depth: int, name: str) -> list[str]:
    axes = ["y", "x"]
    axes.insert(depth, name)
    return axes


def _volume(stored: Stored, known: Capture, proposal: Proposal) -> None:
    if not all(stored.shape):
        raise _no_capture(stored)
    roles = known.axes or named_axes(stored) or (None,) * 3
    if set(roles) in DENSE_AXES:
        depth = next(index for index, axis in enumerate(roles) if axis not in ("y", "x"))
        _dense(guess.central_sample(stored, [depth]), list(map(str, roles)), proposal)
        proposal.reasons["axes"] = "the file names them"
        return
    free = [axis for axis, role in enumerate(roles) if role in ("time", "bin", "frame")]
    free = free or [axis for axis, role in enumerate(roles) if role not in ("y", "x")]
    depths = [axis for axis in guess.depth_candidates(stored.shape) if axis in free] or free
    sample = guess.central_sample(stored, depths)
    depth, holds = guess.guess_depth(sample, depths)
    holds = next((role for role in roles if role in ("bin", "frame")), None) or holds
    if holds == "bin":
        depth = _weighed(_pulse_scores(stored, free), depth, proposal)
        sample = guess.central_sample(stored, [depth])
    elif len(depths) > 1 and not guess.stands_out(sample, depth, depths):
        proposal.doubts.append(
            f"Another axis than number {depth} (from 0) may run over the frames."
        )
    others = [role for axis, role in enumerate(roles) if axis != depth]
    axes = ["x", "y"] if others[0] == "x" or others[1] == "y" else ["y", "x"]
    _dense(sample, [*axes[:depth], holds, *axes[depth:]], proposal)
    if any(others):
        proposal.reasons["axes"] = proposal.reasons["axes"].replace(
            "y and x may be swapped", "the file names y and x"
        )


def _weighed(scores: Mapping[int, float], usual: int, proposal: Proposal) -> int:
    """The axis along which most pixels show a pulse. In doubt, it is the `usual` one."""
    best = max(scores, key=lambda axis: scores[axis] * (_CLEARLY if axis == usual else 1))
    rivals = [axis for axis in scores if axis != best and _CLEARLY * scores[axis] > scores[best]]
    if scores[best] < _A_PULSE:
        proposal.doubts.append("No axis clearly shows a pulse in single pixels.")
    elif rivals:
        proposal.doubts.append(f"Axis number {rivals[0]} (from 0) shows a pulse about as well.")
    return best


def _dense(sample: NDArray[Any], axes: Sequence[str], proposal: Proposal) -> None:
    content = "counts in bins" if "bin" in axes else "stamps, independent from frame to frame"
    proposal.add("axes", list(axes), f"the numbers look like {content}; y and x may be swapped")
    if "bin" in axes:
        if (step := guess.count_step(sample)) > 1 and len(np.unique(sample)) > 3:
            proposal.add("count_scale", step, f"every count sampled is a multiple of {step}")
    elif missing := guess.guess_missing(sample):
        reason = f"{sum(missing.values()):.1%} of the values sit on these codes at the range's ends"
        proposal.add("missing", list(missing), reason)


def _table_or_matrix(stored: Stored, variables: Mapping[str, Stored], proposal: Proposal) -> None:
    stored = stored.without_open_end()
    if stored.kind == "array" and min(stored.shape) == 3:
        index = tuple(slice(0, min(length, 10**5)) for length in stored.shape)
        ranges = np.ptp(stored.read(index), axis=int(np.argmax(stored.shape)))
        axes = ["x", "y"]
        axes.insert(int(np.argmax(ranges)), "time")
        proposal.add("axes", axes, "of three columns, time has the widest range")
        return
    if math.prod(stored.shape) > _MOST_MATRIX_VALUES and stored.kind == "array":
        raise _no_capture(stored)
    matrix = scipy.sparse.csr_array(stored.read().astype(float))
    readings = {1: matrix, 0: matrix.T.tocsr()}
    scores = {axis: pulse_score(_some_rows(each)) for axis, each in readings.items()}
    if named := [axis for axis, role in enumerate(named_axes(stored)) if role == "bin"]:
        scores = {named[0]: scores[named[0]]}
    if stored.kind == "array" and max(scores.values()) < _A_PULSE and not named:
        raise _no_capture(stored)
    bin_axis = _weighed(scores, int(np.argmin(stored.shape)), proposal)
    axes = ["pixel", "bin"] if bin_axis else ["bin", "pixel"]
    proposal.add("axes", axes, "along that axis, the pixels show a pulse")
    pixels = stored.shape[1 - bin_axis]
    shapes = [(rows, pixels // rows) for rows in range(2, pixels // 2 + 1) if pixels % rows == 0]
    if beside := [each for each in variables.values() if each.shape in shapes]:
        proposal.add("shape", list(beside[0].shape), f"'{beside[0].name}' has that shape")
    elif shapes := [shape for shape in shapes if max(shape) <= _MOST_OBLONG * min(shape)]:
        order = "F" if stored.facts.matlab else "C"
        shape = smoothest_shape(readings[bin_axis].argmax(axis=1), shapes, order)
        proposal.add(
            "shape", list(shape), f"of the ways to lay out {pixels:,} pixels, the smoothest"
        )


def _some_rows(matrix: scipy.sparse.csr_array) -> NDArray[Any]:
    rows = min(matrix.shape[0], max(_SAMPLED_VALUES // matrix.shape[1], 16))
    return np.asarray(matrix[np.linspace(0, matrix.shape[0] - 1, rows).astype(int)].toarray())


def _no_capture(stored: Stored) -> SpadpipeError:
    return SpadpipeError(
        f"{stored}: is {stored.summary}, which looks like no capture. Choose another array with "
        "--variable, or give its axes, as in --set 'axes=[bin, pixel]' --set 'shape=[32, 48]'."
    )
