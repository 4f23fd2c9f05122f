"""Telling a text table's titles and column names from its numbers."""

import re
from pathlib import Path

from spadpipe.capture.readers.containers.csv_numbers import Row, is_hole, is_number
from spadpipe.errors import SpadpipeError

_UNIT = re.compile(r"[(\[].*[)\]]|[fpnμum]?s|[cm]?m|px|pixels?|a\.?u\.?|-|", re.IGNORECASE)
# What a spreadsheet or a slip makes of a number: #DIV/0!, (1.5), 1.5- and "about 1.5".
_DAMAGED = re.compile(r"#[A-Z/0]+[!?]|\([\d.,]+\)|[\d.,]+-|.*\s[-+]?\d*[.,]\d+")


def split_heading(path: Path, rows: list[Row]) -> tuple[list[str], list[Row]]:
    """The column names, if there are any, and the rows from the first line of numbers on."""
    start = next((index for index, row in enumerate(rows) if _is_data(row[1])), None)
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
        return candidates[0], data
    return (candidates[-1] if candidates else []), data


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
    if _is_comment(fields) or _is_numbered_header(fields):
        return False
    filled = [is_number(field) for field in fields if field.strip()]
    return bool(filled) and (filled[0] or 2 * sum(filled) > len(filled))


def _is_damaged_data(fields: list[str], data: list[str]) -> bool:
    """Skipping such a line as a title would silently lose it."""
    if len(fields) != len(data) or _is_comment(fields) or _is_numbered_header(fields):
        return False
    is_padded_title = len(fields) > 1 and not any(map(str.strip, fields[1:]))
    return not is_padded_title and any(
        is_number(field) or _DAMAGED.fullmatch(field.strip()) for field in fields
    )


def _is_comment(fields: list[str]) -> bool:
    first = "".join(fields[:1]).strip()
    return first.startswith(("#", "%")) and not re.fullmatch(r"#[A-Z/0]+[!?]|#N/A", first)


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
