"""Checking a config against its model, with errors that name the key and the fix."""

import difflib
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from spadpipe.config.base import Section, section_in
from spadpipe.config.experiment import Experiment, Point
from spadpipe.config.sweep import combinations, point_name, swept_axes, with_values
from spadpipe.config.yaml_text import read_yaml
from spadpipe.errors import SpadpipeError, blaming

Model = TypeVar("Model", bound=Section)

_MOST_MISTAKES = 8
_DECIMAL_COMMA = "If it is a decimal comma, write a point; write thousands without a separator"


def load_experiment(source: str | Path | Mapping[str, Any]) -> Experiment:
    """Read and check an experiment.

    Parameters
    ----------
    source : str, Path or dict
        An experiment file, or its keys.

    Returns
    -------
    Experiment
        Its sections, with the defaults filled in.

    Examples
    --------
    >>> load_experiment({"scene": {"preset": "sigmoid"}}).trials
    100
    """
    return load(Experiment, source, checked_experiment)


def checked_experiment(
    model: type[Experiment], content: Mapping[str, Any], *, name: str, **context: Any
) -> Experiment:
    """Like `checked`, for every point of its sweep too."""
    base = {key: value for key, value in content.items() if key != "sweep"}
    with blaming(name):
        axes = {} if content.get("sweep") is None else swept_axes(content["sweep"])
        keys = [(point_name(at), with_values(base, at)) for at in combinations(axes)]
    if not axes:
        return checked(model, base, name=name, **context)
    points = tuple(
        Point(point, checked(model, own, name=f"{name}: sweep, at {point}", **context))
        for point, own in keys
    )
    try:
        experiment = checked(model, base, name=name, **context)
    except SpadpipeError:
        # A key that the experiment needs may stand in the sweep alone.
        experiment = points[0].experiment
    return experiment.swept(axes, points)


def checked(model: type[Model], content: Mapping[str, Any], *, name: str, **context: Any) -> Model:
    """`content` as a `model`. Relative files are looked for in the context's `folder`."""
    try:
        return model.model_validate(dict(content), context=context)
    except ValidationError as error:
        # A list whose only item is wrong is also reported as too short.
        faulty = {mistake["loc"][:-1] for mistake in error.errors()}
        mistakes = [m for m in error.errors() if m["type"] != "too_short" or m["loc"] not in faulty]
        lines = [f"{name}: {_explain(model, mistake)}." for mistake in mistakes[:_MOST_MISTAKES]]
        raise SpadpipeError("\n".join(lines)) from None


def load(
    model: type[Model],
    source: str | Path | Mapping[str, Any],
    check: Callable[..., Model] = checked,
) -> Model:
    """Any kind of config, from a YAML file or a dict."""
    if isinstance(source, Mapping):
        return check(model, source, name=f"The {model.__name__.lower()}")
    path = Path(source)
    return check(model, read_yaml(path), name=str(path), folder=path.absolute().parent)


def _explain(model: type[Section], mistake: ErrorDetails) -> str:
    location, value = mistake["loc"], mistake["input"]
    if mistake["type"] == "invalid_key":
        where = ".".join(map(str, location[:-1])) or "top level"
        return f"{where}: {value} stands where a key should. {_DECIMAL_COMMA}"
    key = ".".join(part for part in location if isinstance(part, str))
    if mistake["type"] == "extra_forbidden":
        return f"{key}: unknown key. {_nearest_key(model, location)}"
    if mistake["type"] == "missing":
        return (
            f"{key}: needs one more value"
            if isinstance(location[-1], int)
            else f"{key}: is required"
        )
    if mistake["type"] == "model_type":
        return f"{key}: should be a section of `key: value` pairs, not {value!r:.60}"
    if mistake["type"] == "value_error":
        return f"{key}: {mistake['msg'].removeprefix('Value error, ')}".removeprefix(": ")
    message = f"{key}: {mistake['msg'].removeprefix('Input ')}, not {value!r:.60}"
    has_comma = isinstance(value, str) and re.search(r"\d[, ']\d", value)
    return f"{message}. {_DECIMAL_COMMA}" if has_comma else message


def _nearest_key(model: type[Section], location: tuple[int | str, ...]) -> str:
    section, unknown = model, str(location[-1]).lower()
    for part in location[:-1]:
        if isinstance(part, str):
            section = section_in(section.model_fields[part].annotation) or section
    valid = list(section.model_fields)
    if close := difflib.get_close_matches(unknown, valid, n=1):
        return f"The nearest valid one is `{close[0]}`"
    for name, field in model.model_fields.items():
        if name == unknown:
            return f"`{unknown}` belongs at the top level, without indentation"
        if (inner := section_in(field.annotation)) and unknown in inner.model_fields:
            return f"`{unknown}` belongs under `{name}`"
    return f"The valid ones here are {', '.join(valid)}"
