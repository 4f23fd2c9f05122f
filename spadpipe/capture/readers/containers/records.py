"""Arrays of records, whose fields become variables of their own."""

import dataclasses
import functools
from collections.abc import Callable, Iterator
from typing import Any

from spadpipe.capture.readers.stored import Index, Stored, is_numeric


def numeric_parts(stored: Stored) -> Iterator[Stored]:
    """The array itself if it is numeric, or else its numeric fields as `array/field`."""
    if is_numeric(stored.dtype):
        yield stored
    for field in stored.dtype.names or ():
        if is_numeric(stored.dtype[field]):
            yield dataclasses.replace(
                stored,
                name=f"{stored.name}/{field}".lstrip("/"),
                dtype=stored.dtype[field],
                load=functools.partial(_field, stored.load, field),
            )


def _field(load: Callable[[Index], Any], field: str, index: Index) -> Any:
    return load(index)[field]
