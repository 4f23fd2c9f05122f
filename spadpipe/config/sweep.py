"""The `sweep` section: which experiments it stands for, and how its points are named."""

import itertools
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from spadpipe.errors import SpadpipeError

MOST_POINTS = 10_000

Axes = dict[str, list[Any]]
"""The values of each swept key."""

_EXAMPLE = "sweep: {scene.flux: [1e3, 1e4]}"


def swept_axes(section: object) -> Axes:
    """The section, checked. Its keys may be dotted or nested."""
    if not isinstance(section, Mapping):
        raise SpadpipeError(f"sweep: should give a list of values for each key, as in {_EXAMPLE}.")
    axes: Axes = {}
    for key, values in _flattened(section, ""):
        if key in axes:
            raise SpadpipeError(f"sweep: `{key}` is given twice. Join its values in one list.")
        if key.split(".")[0] == "sweep":
            raise SpadpipeError("sweep: cannot sweep itself. List all the keys in one section.")
        axes[key] = _values(key, values)
    if (points := math.prod(map(len, axes.values()))) > MOST_POINTS:
        sizes = " × ".join(str(len(values)) for values in axes.values())
        raise SpadpipeError(
            f"sweep: has {points:,} points ({sizes}), above the limit of {MOST_POINTS:,}. Give "
            "fewer values, or split it into several files."
        )
    return axes


def _flattened(section: Mapping[Any, Any], prefix: str) -> Iterator[tuple[str, object]]:
    for key, values in section.items():
        if isinstance(values, Mapping) and values:
            yield from _flattened(values, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", values


def _values(key: str, given: object) -> list[Any]:
    values = _plain(given)
    if not isinstance(values, list) or not values:
        raise SpadpipeError(f"sweep: `{key}` needs a list of one value or more, as in {_EXAMPLE}.")
    seen = set()
    for label in labels(values):
        if label in seen:
            raise SpadpipeError(f"sweep: `{key}` has the value {label} twice. Remove one.")
        seen.add(label)
    return values


def _plain(value: Any) -> Any:
    """A value as YAML would give it. From Python it may be an array, a range or a path."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    if hasattr(value, "to_numpy"):
        return _plain(value.to_numpy())
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return value if value is None or isinstance(value, str | int | float) else str(value)


def labels(values: Sequence[Any]) -> list[Any]:
    """The coordinate of a key: its values if they are all numbers or all truth values, or text."""
    kinds = {type(value) for value in values}
    if kinds <= {int, float} or kinds == {bool}:
        return list(values)
    return [value if isinstance(value, str) else _as_text(value) for value in values]


def _as_text(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, default=str)


def point_name(values: Mapping[str, Any]) -> str:
    """A point in words.

    >>> point_name({"scene.flux": 1000.0, "sensor.tdc_bin": None})
    'scene.flux = 1000, sensor.tdc_bin = null'
    """
    return ", ".join(f"{key} = {shown(value)}" for key, value in values.items())


def shown(value: Any) -> str:
    """A swept value for people to read."""
    if isinstance(value, float):
        return f"{value:.6g}"
    return value if isinstance(value, str) else _as_text(value)


def combinations(axes: Axes) -> Iterator[dict[str, Any]]:
    """The values at each point. The last key changes fastest."""
    return (dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values()))


def with_values(content: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """The keys of an experiment, with those of one point put in."""
    content = dict(content)
    # A swept section goes in before a swept key inside it.
    for key in sorted(values, key=lambda key: key.count(".")):
        *sections, last = key.split(".")
        inner = content
        for section in sections:
            if not isinstance(found := inner.get(section) or {}, Mapping):
                raise SpadpipeError(f"sweep: `{key}` is no key, since `{section}` is no section.")
            inner[section] = dict(found)
            inner = inner[section]
        inner[last] = values[key]
    return content
