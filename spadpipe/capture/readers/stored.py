"""What a container hands to a layout: an array that is described, but not yet read."""

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from spadpipe.capture.readers.limits import MAX_LOADED_BYTES, check_limit
from spadpipe.errors import SpadpipeError

Index = tuple[slice, ...]


class Facts(NamedTuple):
    """What a file says about an array, beyond its numbers."""

    axes: tuple[str, ...] | None = None
    seconds_per_unit: float | None = None
    simulated: bool = False
    matlab: bool = False


@dataclass(frozen=True)
class Stored:
    """One variable of a file. It pickles small, and opens the file anew for each read."""

    path: Path
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    load: Callable[[Index], Any]
    grain: tuple[int, ...] | None = None
    """The block that any read costs, such as a compressed chunk. None: the whole array."""
    kind: Literal["array", "cells", "sparse", "scan"] = "array"
    """Cells load as an object array, a sparse matrix whole, and a scan summed over its frames."""
    facts: Facts = Facts()  # noqa: RUF009

    def __str__(self) -> str:
        return f"{self.path}, variable '{self.name}'" if self.name else str(self.path)

    @property
    def block(self) -> tuple[int, ...]:
        return self.grain or self.shape

    @property
    def summary(self) -> str:
        content = self.dtype.name if self.kind == "array" else self.kind
        return f"{' × '.join(map(str, self.shape)) or 'one'} {content}"

    def check_loadable(self) -> None:
        if self.kind in ("array", "cells"):
            size = math.prod(self.block) * self.dtype.itemsize
            check_limit(size, MAX_LOADED_BYTES, what="bytes to read in one piece", where=self)

    def read(self, index: Index | None = None) -> Any:
        """A block of the array, or all of it. Slices have a start, a stop and no step."""
        self.check_loadable()
        if index is None:
            index = tuple(slice(0, length) for length in self.shape)
        with reading(self.path):
            return self.load(index)


def is_numeric(dtype: np.dtype[Any]) -> bool:
    return dtype.kind in "biuf"


def truncated(path: Path, *, needed: int) -> SpadpipeError:
    return SpadpipeError(
        f"{path}: is truncated: it has {path.stat().st_size:,} bytes, and its header promises "
        f"{needed:,}. Copy or save it again."
    )


@contextlib.contextmanager
def reading(path: Path) -> Iterator[None]:
    """Name the file in whatever a format's library raises; damage surfaces as any exception."""
    try:
        yield
    except (SpadpipeError, MemoryError):
        raise
    except (PermissionError, FileNotFoundError) as error:
        raise SpadpipeError(
            f"{path}: cannot be opened ({error.strerror}). Check the path and its permissions, "
            "on every machine that does the work."
        ) from error
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise SpadpipeError(
            f"{path}: cannot be read, and may be truncated or damaged ({cause}). "
            "Copy or save it again."
        ) from error
