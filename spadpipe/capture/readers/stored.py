"""What a container hands to a layout: an array that is described, but not yet read."""

import contextlib
import functools
import math
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from spadpipe.capture.readers.labels import Unit, role_of
from spadpipe.capture.readers.limits import MAX_LOADED_BYTES, check_limit
from spadpipe.errors import SpadpipeError

Index = tuple[slice, ...]


class Coordinate(NamedTuple):
    """The labels along an axis."""

    first: float
    step: float
    """The mean one."""
    even: bool
    unit: Unit | None


class Facts(NamedTuple):
    """What a file says about an array, beyond its numbers."""

    axes: tuple[str, ...] | None = None
    """The name of each axis. It is empty for one that has none."""
    seconds_per_unit: float | None = None
    """The width of a time bin."""
    simulated: bool = False
    matlab: bool = False
    unit: Unit | None = None
    """Of the values."""
    coordinates: tuple[Coordinate | None, ...] = ()
    """Of each axis, if any has them."""
    sources: tuple[Path, ...] = ()
    """The other files that hold some of the values."""
    first_line: int = 0
    """Of a text table's numbers."""
    open_ended: bool = False
    """Whether a text table's last column is empty, as it also is if lines end in a delimiter."""

    @property
    def roles(self) -> tuple[str | None, ...]:
        names = [name.lower() for name in self.axes or ()]
        # Alone, an h stands for a histogram's bins. Beside a w it is the height.
        sides = {"h": "y", "w": "x"} if {"h", "w"} <= set(names) else {}
        return tuple(sides.get(name.lower()) or role_of(name) for name in self.axes or ())

    def coordinate(self, role: str) -> Coordinate | None:
        return dict(zip(self.roles, self.coordinates, strict=False)).get(role)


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
    problem: str | None = None
    """Why it cannot be read. That is an error only once it is chosen."""

    def saying(self, **facts: Any) -> "Stored":
        return replace(self, facts=self.facts._replace(**facts))

    def without_axes(self, axes: Collection[int]) -> "Stored":
        """Without some of its axes of length 1."""

        def kept(values: tuple[Any, ...]) -> tuple[Any, ...]:
            return tuple(value for axis, value in enumerate(values) if axis not in axes)

        if not axes:
            return self
        load = functools.partial(_load_without, self.load, sorted(axes))
        less = replace(
            self, shape=kept(self.shape), grain=self.grain and kept(self.grain), load=load
        )
        names = self.facts.axes and kept(self.facts.axes)
        return less.saying(axes=names, coordinates=kept(self.facts.coordinates))

    def without_open_end(self) -> "Stored":
        """A text table as it is if its lines only end in a delimiter."""
        if not self.facts.open_ended:
            return self
        return replace(self, shape=(self.shape[0], self.shape[1] - 1)).saying(open_ended=False)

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
        if self.problem:
            raise SpadpipeError(f"{self}: {self.problem}")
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


def _load_without(load: Callable[[Index], Any], axes: list[int], index: Index) -> Any:
    whole = list(index)
    for axis in axes:
        whole.insert(axis, slice(0, 1))
    return load(tuple(whole)).squeeze(tuple(axes))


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
