"""The text of a starting experiment file."""

import math
from collections.abc import Mapping
from typing import Any

import yaml

_LARGEST_BIN = 32
# The proposed exposure has this much signal a pixel, unless that takes more than this share.
_SIGNAL, _SHARE = 3, 0.25


def starter_text(
    capture: Mapping[str, Any],
    reasons: Mapping[str, str],
    *,
    gate: tuple[float, float] | None,
    shape: tuple[int, int],
    signal: float,
    has_width: bool,
) -> str:
    """`signal` is the mean of the photons that a pixel has above its background."""
    lines = ["# Proposed by `spadpipe inspect`. Check each line that has a comment.", "capture:"]
    for key, value in capture.items():
        lines.append(
            f"  {key}: {as_yaml(value)}" + (f"  # {reasons[key]}" if key in reasons else "")
        )
    if not has_width:
        lines.append("  # bin_width: 55 ps  # the time of one bin, for results in metres")
    if "reversed" not in capture:
        lines.append("  # reversed: true  # if the codes run backwards; stamps then need `bins`")
    sizes = [2**power for power in range(min(*shape, _LARGEST_BIN).bit_length())]
    lines.append("crop:")
    if gate is None:
        lines.append("  gate: null  # [start, stop) of the times that count, after any reversal")
    else:
        lines.append(f"  gate: [{gate[0]:.10g}, {gate[1]:.10g}]  # leaves out a stray pulse")
    if signal * _SHARE > _SIGNAL:
        light = f"samples_per_pixel: {_SIGNAL}}}  # a pixel's signal photons in one exposure"
    else:
        light = f"share: {_SHARE}}}  # of the capture's photons in one exposure; at most 0.5"
    lines += [
        f"bootstrap: {{draw: exposure, {light}",
        "estimator: {method: ml, template: laser}",
        f"bin_sizes: {sizes}",
        "trials: 100",
        "seed: 1",
    ]
    return "\n".join(lines) + "\n"


def as_yaml(value: Any) -> str:
    """A value on one line. Text is quoted unless it is a plain word, which no reader mistakes."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(as_yaml, value))}]"
    if isinstance(value, Mapping):
        return f"{{{', '.join(f'{key}: {as_yaml(item)}' for key, item in value.items())}}}"
    is_word = isinstance(value, str) and value.isidentifier()
    style = '"' if isinstance(value, str) and not is_word else None
    text = yaml.safe_dump(value, default_style=style, allow_unicode=True, width=math.inf)
    return text.removesuffix("...\n").strip()
