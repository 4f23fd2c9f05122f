"""Telling a text table's titles, column names and footer from its numbers."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from spadpipe.capture.readers.containers.csv_numbers import Row, is_hole, is_number
from spadpipe.capture.readers.labels import unit_named
from spadpipe.errors import SpadpipeError

_UNIT = re.compile(r"[(\[].*[)\]]|[fpnμum]?s|[cm]?m|px|pixels?|a\.?u\.?|-|", re.IGNORECASE)
# What a spreadsheet or a slip makes of a number: #DIV/0!, (1.5), 1.5- and "about 1.5".
_DAMAGED = re.compile(r"#[A-Z/0]+[!?]|\([\d.,]+\)|[\d.,]+-|.*\s[-+]?\d*[.,]\d+")

_SIZE, _TIME, _GAP = r"(?P<size>\d[\d.]*(e[-+]?\d+)?)", r"(?P<unit>[fpnμum]?s)\b", r"[\s:=,;]*"
_NAMED = r"(resolution|bin ?(width|size)|channel width|time (calibration|per \w+))"
_BIN_WIDTHS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"{_NAMED}{_GAP}{_SIZE}{_GAP}{_TIME}",
        rf"{_NAMED}\s*[(\[/]{_TIME}[)\]]?{_GAP}{_SIZE}",
        rf"\b{_TIME}\s*(/|per)\s*(ch|chan|channel|bin)\b{_GAP}{_SIZE}",
        rf"{_SIZE} *{_TIME}\s*(/|per)\s*(ch|chan|channel|bin)\b",
    )
]
# A setting with its value is no line of numbers, however many of them it has.
_SETTING = re.compile(r"[^\W\d].*[:=]")


class Heading(NamedTuple):
    names: list[str]
    """Of the columns, if they have any."""
    units: list[str]
    """From a line of their own."""
    data: list[Row]
    """The rows from the first line of numbers on."""


def split_heading(path: Path, rows: list[Row]) -> Heading:
    start = _first_of_the_data(rows)
    if start is None:
        raise SpadpipeError(f"{path}: holds no line of numbers. Check that it is the file.")
    while start and all(is_hole(field) for field in rows[start - 1][1]):
        start -= 1
    data = rows[start:]
    if start and _is_damaged_data(rows[start - 1][1], data[0][1]):
        raise SpadpipeError(
            f"{path}: line {rows[start - 1][0]}, '{' '.join(rows[start - 1][1])[:60]}', may be a "
            "title or data with a mistake. Correct it, or begin it with '# '."
        )
    candidates = [_names(fields, data[0][1]) for _, fields in rows[max(0, start - 2) : start]]
    if len(candidates) == 2 and candidates[0] and all(map(_UNIT.fullmatch, candidates[1])):
        return Heading(candidates[0], candidates[1], data)
    return Heading(candidates[-1] if candidates else [], [], data)


def _first_of_the_data(rows: list[Row]) -> int | None:
    """TCSPC software writes each setting as a comment, with its value on the next line."""
    settings = [
        index
        for index in range(1, len(rows) - 1)
        if _is_comment(rows[index - 1][1])
        and _is_data(rows[index][1])
        and _is_comment(rows[index + 1][1])
    ]
    data = (index for index, row in enumerate(rows) if index not in settings and _is_data(row[1]))
    return next(data, None)


def without_footer(path: Path, rows: Iterator[Row], first: list[str]) -> Iterator[Row]:
    """The rows up to any text below the numbers. `first` holds the fields of the first."""
    is_labelled = not is_number(first[0]) and not is_hole(first[0])
    for number, fields in rows:
        # Most lines begin with a digit, and need no closer look.
        if (
            fields[0][:1].isdigit()
            or is_hole(fields[0])
            or _is_data(fields)
            or (is_labelled and len(fields) == len(first))
            or _is_damaged_data(fields, first)
        ):
            yield number, fields
            continue
        if later := next((row for row in rows if _is_data(row[1])), None):
            raise SpadpipeError(
                f"{path}: line {number}, '{' '.join(fields)[:40]}', is text, and the numbers go on "
                f"in line {later[0]}. Remove the text, or keep one table in each file."
            )


def bin_width_above(titles: str) -> float | None:
    """In seconds, from such as "Resolution: 25 ps", or "#ns/channel" and a number."""
    titles = re.sub(r"(?<=\d),(?=\d)", ".", titles.replace('"', ""))
    for pattern in _BIN_WIDTHS:
        for match in pattern.finditer(titles):
            if (unit := unit_named(f"{match['size']} {match['unit']}")) and not unit.is_length:
                return unit.seconds
    return None


def numeric_columns(header: list[str], data: list[Row]) -> list[int]:
    """All columns but those of text, and the nameless row index that pandas and R write."""
    return [
        column
        for column in range(len(data[0][1]))
        if not header or (header[column] and not _is_text(data, column))
    ]


def _is_text(data: list[Row], column: int) -> bool:
    fields = [row[column] for _, row in data if column < len(row)]
    return any(map(str.strip, fields)) and not any(map(is_number, fields))


def _is_data(fields: list[str]) -> bool:
    if _is_title(fields) or _is_numbered_header(fields):
        return False
    filled = [is_number(field) for field in fields if field.strip()]
    return bool(filled) and (filled[0] or 2 * sum(filled) > len(filled))


def _is_damaged_data(fields: list[str], data: list[str]) -> bool:
    """Skipping such a line as a title would silently lose it."""
    if len(fields) != len(data) or _is_title(fields) or _is_numbered_header(fields):
        return False
    is_padded_title = len(fields) > 1 and not any(map(str.strip, fields[1:]))
    return not is_padded_title and any(
        is_number(field) or _DAMAGED.fullmatch(field.strip()) for field in fields
    )


def _is_title(fields: list[str]) -> bool:
    return _is_comment(fields) or bool(_SETTING.match(" ".join(fields[:4]).strip()))


def _is_comment(fields: list[str]) -> bool:
    first = "".join(fields[:1]).strip()
    return first.startswith(("#", "%", "*")) and not re.fullmatch(r"#[A-Z/0]+[!?]|#N/A", first)


def _is_numbered_header(fields: list[str]) -> bool:
    """The line ",0,1,2" with which pandas begins a grid."""
    return len(fields) > 1 and fields == ["", *map(str, range(len(fields) - 1))]


def _names(fields: list[str], data: list[str]) -> list[str]:
    """The fields as column names, if there is one for each column; a title has too few."""
    names = [field.strip() for field in fields]
    if len(names) > len(data) and names[0] in ("#", "%"):
        del names[0]
    names[0] = names[0].lstrip("#% ")
    names += [""] * (len(data) - len(names))
    unnamed = [field for name, field in zip(names[1:], data[1:], strict=False) if not name]
    if any(names[len(data) :]) or any(map(str.strip, unnamed)) or not any(names):
        return []
    return names[: len(data)]
