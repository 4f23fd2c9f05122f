"""Portable float maps, in which stereo benchmarks keep their depths."""

import functools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from spadpipe.capture.readers.limits import MAX_PIXELS, check_limit
from spadpipe.capture.readers.stored import Index, Stored
from spadpipe.errors import SpadpipeError


def variables(path: Path) -> Iterator[Stored]:
    with path.open("rb") as file:
        kind, width, height = file.read(64).split()[:3]
    if kind != b"Pf":
        raise SpadpipeError(f"{path}: has three colours. Save the depths as one channel.")
    check_limit(int(width) * int(height), MAX_PIXELS, what="pixels", where=path)
    shape = int(height), int(width)
    yield Stored(path, "", shape, np.dtype(np.float32), functools.partial(_read, path))


def _read(path: Path, index: Index) -> Any:
    """The file has its bottom row first, and Pillow turns it upright."""
    with Image.open(path) as image:
        return np.asarray(image)[index]
