"""What the names and the units in a file mean."""

import math
import re
from typing import NamedTuple

from spadpipe.scene.units import delay_from_depth

_ROLES = {
    "y": "y|rows?|lines?|height|ny",
    "x": "x|cols?|columns?|width|nx",
    "bin": "(time|tdc|tof|hist)?_?bins?|h|histogram|tof|delays?|(nano|micro|d)times?",
    "frame": "frames?|shots?|exposures?",
    "pixel": "pixels?",
    "time": "t|times?",
}
_PREFIXES = {"": 1, "k": 1e3, "c": 1e-2, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}
_SPELLINGS = {"kilo": "k", "centi": "c", "milli": "m", "micro": "u", "µ": "u", "μ": "u"}
_SPELLINGS |= {"nano": "n", "pico": "p", "femto": "f", "sec(ond)?s?$": "s", "met(er|re)s?$": "m"}
_OTHER_LENGTHS = {"in": 0.0254, "inch": 0.0254, "inches": 0.0254, "ft": 0.3048, "feet": 0.3048}
_QUANTITY = re.compile(r"(\d[\d.]*(?:e[-+]?\d+)?)?\s*([^\W\d]+)")
_IN_BRACKETS = re.compile(r"(.*?)\s*[(\[](.*)[)\]]")
_AT_THE_END = re.compile(r"(.+?)(?:\s+in\s+|\s*/\s*|[\s_.,]+)([^\W\d_]+)")
# After any other word, a last `s` or `m` may stand for "signal" or "mean".
_MEASURES = re.compile(
    "t|z|times?|(time_?)?stamps?|tof|delay|depth|range|distance|.*width|.*resolution"
)
_AGREEMENT = 0.01


class Unit(NamedTuple):
    """A unit of time, or one of depth."""

    name: str
    seconds: float
    """The delay that 1 stands for. For a depth, that is the round trip."""
    is_length: bool


def unit_named(text: object) -> Unit | None:
    """None for anything else, such as counts or bins.

    >>> unit_named("picoseconds").seconds, unit_named("0.5 mm").is_length, unit_named("a.u.")
    (1e-12, True, None)
    """
    text = text.decode(errors="replace") if isinstance(text, bytes) else str(text)
    if not (match := _QUANTITY.fullmatch(text.strip().lower())):
        return None
    try:
        factor, word = float(match[1] or 1), match[2]
    except ValueError:
        return None
    for long, short in _SPELLINGS.items():
        word = re.sub(long, short, word)
    if word in _OTHER_LENGTHS:
        factor, word = factor * _OTHER_LENGTHS[word], "m"
    if word[-1] not in "sm" or word[:-1] not in _PREFIXES or not 0 < factor < math.inf:
        return None
    size = factor * _PREFIXES[word[:-1]]
    return Unit(text.strip(), delay_from_depth(size) if word[-1] == "m" else size, word[-1] == "m")


def split_unit(name: str) -> tuple[str, Unit | None]:
    """A heading's or a variable's own name in lower case, and the unit that it ends in.

    >>> [split_unit(name)[0] for name in ("Time (ns)", "scan/depth_mm", "tau_m", "t/ps")]
    ['time', 'depth', 'tau_m', 't']
    """
    name = name.strip().lower()
    if match := _IN_BRACKETS.fullmatch(name):
        return match[1].rpartition("/")[2], unit_named(match[2])
    if (match := _AT_THE_END.fullmatch(name)) and (unit := unit_named(match[2])):
        stem = re.split("[/.]", match[1])[-1]
        if _MEASURES.fullmatch(stem) or match[2] not in ("s", "m", "in", "cs", "ks", "ft"):
            return stem, unit
    return name.rpartition("/")[2], None


def role_of(axis: str | None) -> str | None:
    """Which of y, x, bin, frame, pixel and time an axis's name stands for, if any."""
    stem = re.sub(r"^(pixel|px|n)_|_(index|idx|px|pixels?)$", "", split_unit(axis or "")[0])
    return next((role for role, names in _ROLES.items() if re.fullmatch(names, stem)), None)


def agree(first: float, second: float) -> bool:
    """Whether two statements of one quantity differ by no more than their rounding."""
    return math.isclose(first, second, rel_tol=_AGREEMENT)


def duration(seconds: float) -> str:
    """For a message.

    >>> duration(2e-10), duration(1.28e-8)
    ('200 ps', '12.8 ns')
    """
    prefix = next((p for p in ("", "m", "u", "n") if seconds >= 0.9999 * _PREFIXES[p]), "p")
    return f"{seconds / _PREFIXES[prefix]:.4g} {prefix}s"
