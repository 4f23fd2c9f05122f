"""What all config sections share: strictness, input files and quantities with units."""

import functools
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    create_model,
)

if TYPE_CHECKING:
    import pint

LARGEST_NUMBER = 1e40


class Section(BaseModel):
    """A part of a config file. The docstring under a field is its entry in the reference."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )

    def input_files(self) -> Iterator[Path]:
        """Every file or folder that this section and those inside it read."""
        for _, value in self:
            for item in value if isinstance(value, list | tuple) else [value]:
                if isinstance(item, Section):
                    yield from item.input_files()
                elif isinstance(item, Path):
                    yield item


def keys_of(variants: Iterable[type[Section]]) -> Any:
    """A base class for a section that takes the keys of all these variants."""
    fields: dict[str, Any] = {
        name: (field.annotation, field)
        for variant in variants
        for name, field in variant.model_fields.items()
    }
    return create_model("Keys", __base__=Section, **fields)


def section_in(annotation: Any) -> type[Section] | None:
    """The section that a field of this type holds, if any."""
    if isinstance(annotation, type) and issubclass(annotation, Section):
        return annotation
    return next(filter(None, map(section_in, get_args(annotation))), None)


def data_folder() -> Path:
    """Where downloaded captures live."""
    return Path(os.environ.get("SPADPIPE_DATA") or "data").absolute()


def search_folders(info: ValidationInfo) -> list[Path]:
    """Where a relative file name is looked for, in order."""
    context = info.context or {}
    return [context.get("folder", Path.cwd()), context.get("fallback") or data_folder()]


def _locate(path: Path, info: ValidationInfo) -> Path:
    places = dict.fromkeys(folder / path.expanduser() for folder in search_folders(info))
    for place in places:
        if place.exists():
            return place.resolve()
    raise ValueError(
        f"no such file: looked for {' and '.join(map(str, places))}. Correct the name, or set "
        "SPADPIPE_DATA to its folder; `spadpipe fetch` downloads the public captures"
    )


@functools.cache
def _registry() -> "pint.UnitRegistry[Any]":
    import pint  # Slow to load, and many experiments have no units.

    return pint.UnitRegistry()


_UNIT = r"[^\W\d]\w{0,30}(?:\^\d)?"
_QUANTITY = re.compile(rf"\s*([-+]?[\d.]+(?:[eE][-+]?\d+)?)\s*({_UNIT}(?:/{_UNIT})?)\s*")


def quantity_in(unit: str, text: object) -> float:
    """The magnitude in `unit` of a text such as ``35 ps``.

    Pint sees the unit's name alone, because its own parser would evaluate an expression.
    """
    match = _QUANTITY.fullmatch(text) if isinstance(text, str) else None
    if match is None:
        raise ValueError(f"write a number with a decimal point and a unit, such as '1.5 {unit}'")
    import pint

    try:
        return float(_registry().Quantity(float(match[1]), match[2]).to(unit).magnitude)
    except pint.PintError:
        raise ValueError(f"'{match[2]}' is not a unit that converts to {unit}") from None


def _check_duration(text: object) -> object:
    if quantity_in("ps", text) <= 0:
        raise ValueError("a duration must be above zero")
    return text


def seconds(duration: str | None) -> float | None:
    """A `Duration` in seconds; None where it is not known."""
    return None if duration is None else quantity_in("s", duration)


def check_interval(interval: tuple[float, float]) -> tuple[float, float]:
    if interval[0] >= interval[1]:
        raise ValueError("write [start, stop] with the start below the stop")
    return interval


def _refuse_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("write a number, not yes or no")
    return value


def _refuse_vast(value: float) -> float:
    """Errors are squared twice, which would overflow."""
    if abs(value) > LARGEST_NUMBER:
        raise ValueError(f"{value:g} is beyond the range of ±{LARGEST_NUMBER:g}. Check its unit")
    return value


Code = Annotated[float, BeforeValidator(_refuse_boolean)]
"""A value in a file that stands for none, and may be as large as a float."""
Number = Annotated[Code, AfterValidator(_refuse_vast)]
Whole = Annotated[int, BeforeValidator(_refuse_boolean)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Share = Annotated[Number, Field(ge=0, le=1)]
Count = Annotated[Whole, Field(ge=1)]
Interval = Annotated[tuple[Number, Number], AfterValidator(check_interval)]
InputFile = Annotated[Path, AfterValidator(_locate)]
Duration = Annotated[str, BeforeValidator(_check_duration)]
