"""Raw binary files, which the experiment has to describe."""

import math
from pathlib import Path

import numpy as np

from spadpipe.capture.readers.containers.strided import packed_strides, strided
from spadpipe.capture.readers.stored import Stored, reading
from spadpipe.config.capture import CaptureOptions, RawFormat
from spadpipe.errors import SpadpipeError


def raw_array(path: Path, raw: RawFormat, options: CaptureOptions) -> Stored:
    """The file's array. Its number of frames or bins follows from the file's size."""
    axes = options.axes or ()
    if options.shape is None or len(axes) != 3 or not {"y", "x"} < set(axes) or "time" in axes:
        raise SpadpipeError(
            f"{path}: raw binary needs `shape`, as [rows, columns], and `axes` with the slowest "
            "first, such as [frame, y, x]."
        )
    filler = raw.words_before + raw.words_after
    if filler and axes[0] in ("y", "x"):
        raise SpadpipeError(f"{path}: filler words lie between frames; `axes` must begin so.")
    dtype = np.dtype(raw.dtype).newbyteorder("<" if raw.byte_order == "little" else ">")
    frame_bytes = (math.prod(options.shape) + filler) * dtype.itemsize
    with reading(path), path.open("rb") as file:
        size = file.seek(0, 2)
    frames, rest = divmod(size - raw.header_bytes, frame_bytes)
    if rest or frames < 1:
        raise SpadpipeError(
            f"{path}: its {size:,} bytes are not {raw.header_bytes:,} of header and whole frames "
            f"of {frame_bytes:,}. It is {'truncated' if size else 'empty'}, or `shape` or `raw` "
            "is wrong."
        )
    sizes = dict(zip("yx", options.shape, strict=True))
    shape = tuple(sizes.get(axis, frames) for axis in axes)
    strides = packed_strides(shape, dtype.itemsize, fortran=False)
    strides = (strides[0] + filler * dtype.itemsize, *strides[1:])
    offset = raw.header_bytes + raw.words_before * dtype.itemsize
    return strided(path, "", shape, dtype, offset=offset, strides=strides)
