"""Grey PNG images of 1 to 16 bits."""

import functools
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from spadpipe.capture.readers.limits import MAX_PIXELS, check_limit
from spadpipe.capture.readers.stored import Index, Stored
from spadpipe.errors import SpadpipeError

_HEADER = struct.Struct(">16xIIBB")
_GREY = 0


def variables(path: Path) -> Iterator[Stored]:
    with path.open("rb") as file:
        width, height, bits, colour_type = _HEADER.unpack(file.read(_HEADER.size))
    check_limit(width * height, MAX_PIXELS, what="pixels", where=path)
    if bits == 16 and colour_type != _GREY:  # Pillow would drop the lower 8 bits.
        raise _not_grey(path)
    with Image.open(path) as image:
        hole = image.info.get("transparency") if colour_type == _GREY else None
        image.verify()
    dtype = np.dtype(np.uint16 if hole is None else np.float32)
    # Pillow stretches 2 and 4 bits to 8.
    stretch = 255 // (2**bits - 1) if colour_type == _GREY and bits in (2, 4) else 1
    yield Stored(path, "", (height, width), dtype, functools.partial(_read, path, stretch, hole))


def _read(path: Path, stretch: int, hole: int | None, index: Index) -> Any:
    with Image.open(path) as image:
        if image.mode in ("1", "L", "I", "I;16"):
            levels = np.asarray(image).astype(np.uint16)[index] // stretch
            return levels if hole is None else np.where(levels == hole, np.float32("nan"), levels)
        # Paint programs save even a black and white mask with three channels.
        colours = np.asarray(image.convert("RGBA"))
    if (colours[..., :3] != colours[..., :1]).any() or (colours[..., 3] < 255).any():
        raise _not_grey(path)
    return colours[..., 0].astype(np.uint16)[index]


def _not_grey(path: Path) -> SpadpipeError:
    return SpadpipeError(
        f"{path}: has colour or transparency, which stand for no one number. "
        "Save the values as a plain grey image of 8 or 16 bits."
    )
