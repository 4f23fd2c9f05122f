"""OpenEXR images, in which renderers keep their depths. Each channel is a variable."""

import functools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from spadpipe.capture.readers.limits import MAX_PIXELS, check_limit
from spadpipe.capture.readers.stored import Index, Stored
from spadpipe.errors import SpadpipeError

_COLOURS = {"R", "G", "B"}


def _opened(path: Path, **options: bool) -> Any:
    try:
        import OpenEXR
    except ImportError:
        raise SpadpipeError(
            f"{path}: reading OpenEXR needs its library. Run `pip install OpenEXR`, which is what "
            "spadpipe's `exr` extra does."
        ) from None
    return OpenEXR.File(str(path), separate_channels=True, **options)


def variables(path: Path) -> Iterator[Stored]:
    with _opened(path, header_only=True) as file:
        header = file.header()
        (left, top), (right, bottom) = header["dataWindow"]
        shape = int(bottom - top) + 1, int(right - left) + 1
        names = [channel.name for channel in header["channels"]]
    check_limit(shape[0] * shape[1] * len(names), 4 * MAX_PIXELS, what="values", where=path)
    images = {name: [name] for name in names}
    if set(names) - {"A"} == _COLOURS:
        # A depth pass is often saved as a grey image.
        images[""] = sorted(_COLOURS)
    for name, channels in images.items():
        yield Stored(
            path, name, shape, np.dtype(np.float32), functools.partial(_read, path, channels)
        )


def _read(path: Path, names: list[str], index: Index) -> Any:
    with _opened(path) as file:
        first, *others = (np.array(file.channels()[name].pixels) for name in names)
    if not all(np.array_equal(first, other, equal_nan=True) for other in others):
        raise SpadpipeError(f"{path}: its channels R, G and B differ. Set `variable` to one.")
    return first[index]
