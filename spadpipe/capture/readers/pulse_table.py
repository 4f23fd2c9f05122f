"""A measured pulse, as a table in a file."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from spadpipe.arrays import Floats
from spadpipe.capture.readers.containers.registry import choose, listing, variables_in
from spadpipe.capture.readers.labels import Unit, split_unit
from spadpipe.capture.readers.maps import map_among
from spadpipe.capture.readers.stored import Stored
from spadpipe.config.maps import MapFile
from spadpipe.errors import SpadpipeError

_TIME = re.compile(r"(t|time|times|lag|delay)([^a-z]|$)", re.IGNORECASE)
_CHANNELS = re.compile("ch|chan|channels?|bins?|index")
_STRETCHES, _LEAST_STRETCH = 10, 4
_SIGNIFICANT = 6
_NOTABLE_WIDENING = 1.01


class PulseTable(NamedTuple):
    times: Floats | None
    heights: Floats
    unit: Unit | None
    """Of the times."""
    seconds_per_sample: float | None
    """Where there are no times, but the file gives their step."""


def read_pulse_table(source: MapFile) -> PulseTable:
    variables = variables_in(source.file)
    axis, samples = _time_and_values(variables, source.variable)
    table = map_among({"": samples.without_open_end()}, None, ()).values
    columns = [table] if table.ndim == 1 else list(table.T if table.shape[1] == 2 else table)
    if axis:
        columns.insert(0, map_among({"": axis}, None, ()).values)
    if len(columns) > 2 or any(each.ndim > 1 or len(each) != len(columns[0]) for each in columns):
        raise SpadpipeError(
            f"{source.file}: a pulse is one column of samples, or a column of times and one of "
            f"values, but the file holds {listing(variables)}. Choose with `variable`."
        )
    if not np.isfinite(columns).all():
        raise SpadpipeError(f"{source.file}: the pulse has empty, NaN or inf values. Fill them in.")
    step = samples.facts.seconds_per_unit
    if len(columns) == 1:
        return PulseTable(None, columns[0], None, step)
    if (np.diff(columns[0]) <= 0).any():
        raise SpadpipeError(
            f"{source.file}: the pulse's times do not rise from line to line. Put the times in "
            "the first column, and sort by them."
        )
    numbered = (np.diff(columns[0]) == 1).all() and not (axis and axis.facts.unit)
    if step and numbered and (not axis or _CHANNELS.fullmatch(split_unit(axis.name)[0])):
        return PulseTable(None, columns[1], None, step)
    return PulseTable(columns[0], columns[1], axis.facts.unit if axis else None, None)


def _time_and_values(
    variables: Mapping[str, Stored], name: str | None
) -> tuple[Stored | None, Stored]:
    """The times, where they are a variable of their own, and the rest."""
    vectors = {key: each for key, each in variables.items() if max(each.shape, default=1) > 1}
    timed = [key for key, each in vectors.items() if _TIME.match(key) or each.facts.unit]
    if name is None and len(vectors) == 2 and all(vectors):
        first, second = sorted(vectors.values(), key=lambda each: each.name not in timed)
        if timed or first.facts.first_line:
            return first, second
    samples = choose(variables, name, min_axes=1)
    own = [key for key in (*(samples.facts.axes or ()), *timed) if key in vectors]
    if name is not None and not samples.facts.axes:
        # Beside a chosen variable, only times that say their unit are surely its own.
        own = [key for key in own if vectors[key].facts.unit]
    axis = next((vectors[key] for key in own if key != samples.name), None)
    return (axis if axis and axis.shape == samples.shape else None), samples


def without_baseline(heights: Floats) -> tuple[Floats, float] | None:
    """The pulse alone, and the baseline's height. None if no flat or noisy baseline widens it.

    Even a baseline of 0.1% of the peak, over a long table, has most of the pulse's variance.
    """
    if len(heights) < _STRETCHES * _LEAST_STRETCH:
        return None
    stretches = sorted(np.array_split(heights, _STRETCHES), key=np.mean)
    quiet = np.concatenate(stretches[1 : _STRETCHES // 2])
    level, noise = float(quiet.mean()), float(np.diff(quiet).std() / np.sqrt(2))
    # A long tail keeps falling, and is part of the pulse.
    drift = stretches[_STRETCHES // 2 - 1].mean() - stretches[0].mean()
    if drift > 0.3 * abs(level) + _SIGNIFICANT * noise / np.sqrt(len(stretches[0])):
        return None
    # Counts as few as one in a bin have a longer tail than their spread says.
    bar = _SIGNIFICANT * max(noise, 1.0 * bool(noise and (heights == np.rint(heights)).all()))
    above = heights - level
    strong = np.flatnonzero(above > bar + 1e-9 * above.max())
    if not len(strong):
        return None
    under = np.flatnonzero(np.convolve(above, np.ones(3), "same") <= 0)
    start, stop = (
        under[under < strong[0]].max(initial=0),
        under[under > strong[-1]].min(initial=len(heights)),
    )
    pulse = np.zeros(len(heights))
    pulse[start:stop] = above[start:stop].clip(0)
    widened = _spread(heights.clip(0)) > _NOTABLE_WIDENING * _spread(pulse)
    return (pulse, level) if widened else None


def _spread(weights: Floats) -> float:
    places = np.arange(len(weights))
    return float(
        np.sqrt(np.average((places - np.average(places, weights=weights)) ** 2, weights=weights))
    )
