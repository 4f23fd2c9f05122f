"""Which axis of a capture's array is which, from the file's names and the `axes` key."""

import itertools
from collections.abc import Sequence

from spadpipe.capture.readers.stored import Stored
from spadpipe.errors import SpadpipeError

DENSE_AXES = ({"y", "x", "bin"}, {"y", "x", "frame"})

_LAYOUTS = (*DENSE_AXES, {"pixel", "bin"})
# No frame is as short as this many seconds, so an axis with finer steps runs over bins.
_SHORTEST_FRAME = 1e-7


def named_axes(stored: Stored) -> tuple[str | None, ...]:
    """The role of each axis that the file names. "time" may be `bin` or `frame`."""
    roles = list(stored.facts.roles)
    if "time" in roles:
        own = stored.facts.coordinate("time")
        is_fine = own and own.unit and abs(own.step) * own.unit.seconds < _SHORTEST_FRAME
        if is_fine or "frame" in roles or "pixel" in roles:
            roles[roles.index("time")] = "bin"
    return tuple(roles)


def without_spare_axes(stored: Stored, axes: Sequence[str] | None) -> Stored:
    """Without the axes of length 1 that the layout has no place for."""
    is_flat = stored.kind == "cells" or (axes and ("time" in axes or len(axes) == 2))
    ones = [axis for axis, length in enumerate(stored.shape) if length == 1]
    spare = min(len(stored.shape) - (2 if is_flat else 3), len(ones))
    if spare <= 0 or stored.kind not in ("array", "cells"):
        return stored
    nameless = [
        axis for axis in ones if stored.facts.roles[axis : axis + 1] not in (("y",), ("x",))
    ]
    choices = itertools.combinations(nameless if len(nameless) >= spare else ones, spare)
    readings = {less.shape: less for less in map(stored.without_axes, choices)}
    if len(readings) > 1:
        raise SpadpipeError(
            f"{stored}: is {stored.summary}, and more than one of its axes of length 1 could be "
            "the sensor's. Save it with the sensor's axes alone."
        )
    return next(iter(readings.values()))


def axes_of(stored: Stored, given: Sequence[str] | None) -> tuple[str, ...]:
    """The axes that the user gave, or else those that the file names. They must not disagree."""
    roles, names = (
        named_axes(stored),
        f"[{', '.join(name or '?' for name in stored.facts.axes or ())}]",
    )
    if given is None:
        if set(roles) in _LAYOUTS or (stored.kind == "cells" and set(roles) == {"y", "x"}):
            return tuple(map(str, roles))
        said = f"names its axes {names}, which leaves open" if any(roles) else "does not say"
        raise SpadpipeError(
            f"{stored}: is {stored.summary}, and {said} which axis is which. Give `axes`, "
            "such as [y, x, bin] or [frame, y, x]; `spadpipe inspect` proposes them."
        )
    # One of several files may be a single image.
    own = [axis for axis in given if len(roles) != 2 or len(given) == 2 or axis in ("y", "x")]
    if "time" not in given and len(own) == len(roles):
        for role, axis in zip(roles, own, strict=True):
            if role not in (None, axis) and not (role == "time" and axis in ("bin", "frame")):
                raise SpadpipeError(
                    f"{stored}: names its axes {names}, but `axes` is [{', '.join(given)}]. "
                    "Correct `axes` to the file's order."
                )
    return tuple(given)
