"""The likeliest `capture` section for a file, with the reasons."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spadpipe.capture.inspect import guess
from spadpipe.capture.readers.capture import DENSE_AXES, EVENT_ROLES
from spadpipe.capture.readers.containers.raw import raw_array
from spadpipe.capture.readers.containers.registry import choose, variables_in
from spadpipe.capture.readers.layouts.events import named_columns
from spadpipe.capture.readers.stored import Stored
from spadpipe.config.capture import Capture, Columns
from spadpipe.errors import SpadpipeError

_FILES_SAMPLED = 256


@dataclass
class Proposal:
    """Keys of `capture` that the user did not give, and for each guess what speaks for it."""

    keys: dict[str, Any] = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)

    def add(self, key: str, value: Any, reason: str) -> None:
        self.keys[key], self.reasons[key] = value, reason


def propose(known: Capture) -> Proposal:
    proposal = Proposal()
    if known.raw is not None:
        stored = raw_array(known.file[0], known.raw, known)
    else:
        variables = variables_in(known.file[0])
        table = named_columns(variables, known.variable, known.columns or Columns())
        if table.keys() >= EVENT_ROLES and not {"bin", "frame"} & set(known.axes or ()):
            proposal.add("axes", ["x", "y", "time"], "the file has columns of these names")
            return proposal
        stored = _variable(variables, known.variable, proposal)
    if stored.kind == "cells":
        proposal.add("axes", ["y", "x"], "a cell array has one cell for each pixel")
    elif stored.kind == "scan":
        return proposal
    elif len(stored.shape) == 3:
        _volume(stored, known, proposal)
    elif len(stored.shape) == 2 and not known.axes and not _is_image(stored, known):
        _table_or_matrix(stored, proposal)
    elif _is_image(stored, known):
        sample = _sample_images(known.file, stored.name)
        _dense(sample, known.axes or _named(*guess.guess_depth(sample, [0])), proposal)
    elif not known.axes:
        raise _no_capture(stored)
    return proposal


def _variable(variables: Mapping[str, Stored], name: str | None, proposal: Proposal) -> Stored:
    if name is not None or len(variables) == 1 or "" in variables:
        return (
            variables[""]
            if name is None and "" in variables
            else choose(variables, name, min_axes=2)
        )
    stored = max(
        variables.values(),
        key=lambda each: (each.kind != "array" or len(each.shape) == 3, math.prod(each.shape)),
    )
    proposal.add("variable", stored.name, "none of the others is larger; --variable chooses")
    return stored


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
    axes = known.axes or stored.facts.axes or ()
    if set(axes) in DENSE_AXES:
        depth = next(index for index, axis in enumerate(axes) if axis not in ("y", "x"))
        _dense(guess.central_sample(stored, [depth]), axes, proposal)
        proposal.reasons["axes"] = "the file names them"
    elif all(stored.shape):
        depths = guess.depth_candidates(stored.shape)
        sample = guess.central_sample(stored, depths)
        _dense(sample, _named(*guess.guess_depth(sample, depths)), proposal)
    else:
        raise _no_capture(stored)


def _dense(sample: NDArray[Any], axes: Sequence[str], proposal: Proposal) -> None:
    content = "counts in bins" if "bin" in axes else "stamps, independent from frame to frame"
    proposal.add("axes", list(axes), f"the numbers look like {content}; y and x may be swapped")
    if "bin" in axes:
        if (step := guess.count_step(sample)) > 1 and len(np.unique(sample)) > 3:
            proposal.add("count_scale", step, f"every count sampled is a multiple of {step}")
    elif missing := guess.guess_missing(sample):
        reason = f"{sum(missing.values()):.1%} of the values sit on these codes at the range's ends"
        proposal.add("missing", list(missing), reason)


def _table_or_matrix(stored: Stored, proposal: Proposal) -> None:
    if stored.kind == "array" and min(stored.shape) == 3:
        index = tuple(slice(0, min(length, 10**5)) for length in stored.shape)
        ranges = np.ptp(stored.read(index), axis=int(np.argmax(stored.shape)))
        axes = ["x", "y"]
        axes.insert(int(np.argmax(ranges)), "time")
        proposal.add("axes", axes, "of three columns, time has the widest range")
        return
    squares = [axis for axis in (1, 0) if math.isqrt(stored.shape[axis]) ** 2 == stored.shape[axis]]
    if stored.kind == "array" and (not squares or stored.shape[0] == stored.shape[1]):
        raise _no_capture(stored)
    pixel_axis = squares[0] if squares else 1
    axes = ["bin", "pixel"] if pixel_axis else ["pixel", "bin"]
    proposal.add("axes", axes, "a matrix has the pixels along one axis")
    if squares:
        side = math.isqrt(stored.shape[pixel_axis])
        proposal.add("shape", [side, side], f"{side**2} pixels make a square")


def _no_capture(stored: Stored) -> SpadpipeError:
    return SpadpipeError(
        f"{stored}: is {stored.summary}, which looks like no capture. Choose another array with "
        "--variable, or give its axes, as in --set 'axes=[bin, pixel]' --set 'shape=[32, 48]'."
    )
