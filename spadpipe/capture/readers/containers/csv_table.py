"""Text tables as programs and spreadsheets save them.

A table without a header is one array. With a header, each numeric column is a variable.
"""

import csv
import functools
import itertools
import re
import unicodedata
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from spadpipe.arrays import Floats
from spadpipe.capture.readers.containers.csv_heading import (
    bin_width_above,
    numeric_columns,
    split_heading,
    without_footer,
)
from spadpipe.capture.readers.containers.csv_numbers import NumberParser, Row, is_number
from spadpipe.capture.readers.labels import Unit, split_unit, unit_named
from spadpipe.capture.readers.limits import MAX_LINE_CHARACTERS, MAX_TEXT_BYTES, check_limit
from spadpipe.capture.readers.stored import Facts, Stored
from spadpipe.errors import SpadpipeError
from spadpipe.text import text_encoding

_SAMPLE_LINES = 500
_BATCH_FIELDS = 2**17
_STARTS_WITH_NUMBER = re.compile(
    r"""[\s"',;|]*([-+−]?[.,]?\d|(nan|inf|true|false)\b)""", re.IGNORECASE
)
_BLANK = ",;| \t\n\u00a0\x1a"


def variables(path: Path) -> Iterator[Stored]:
    check_limit(path.stat().st_size, MAX_TEXT_BYTES, what="bytes of text", where=path)
    names, units, table, facts = _table(path)
    # Headings such as c1, c2, c3 only number the columns of a grid.
    if len({re.sub(r"\d+", "", name) for name in names}) <= 1:
        load = functools.partial(_read, path, ())
        unit = units[0] if len(set(units)) == 1 else None
        yield Stored(path, "", table.shape, table.dtype, load, facts=facts._replace(unit=unit))
    for column, (name, unit) in enumerate(zip(names, units, strict=True)):
        load = functools.partial(_read, path, (column,))
        yield Stored(path, name, (len(table),), table.dtype, load, facts=facts._replace(unit=unit))


def line_of(stored: Stored, row: int) -> int:
    """The line of the file that holds a row of its table."""
    numbers = (number for number, _ in _lines(stored.path) if number >= stored.facts.first_line)
    return next(itertools.islice(numbers, row, None))


def _read(path: Path, column: tuple[int, ...], index: tuple[Any, ...]) -> Any:
    return _table(path).values[(*index, *column)]


class _Table(NamedTuple):
    names: list[str]
    units: list[Unit | None]
    values: Floats
    facts: Facts


def _table(path: Path) -> _Table:
    status = path.stat()
    return _parsed(path, (status.st_mtime_ns, status.st_ctime_ns, status.st_size))


@functools.lru_cache(maxsize=1)
def _parsed(path: Path, _version: tuple[int, ...]) -> _Table:
    """The last table is kept, because its shape and each of its columns are asked for in turn."""
    lines = _lines(path)
    sample = list(itertools.islice(lines, _SAMPLE_LINES))
    delimiter = _delimiter([line for _, line in sample])
    rows = _rows(itertools.chain(sample, lines), delimiter)
    header, below, data = split_heading(path, list(itertools.islice(rows, _SAMPLE_LINES)))
    first = data[0]
    rows = without_footer(path, itertools.chain(data, rows), first[1])
    data = list(itertools.islice(rows, _SAMPLE_LINES))
    if not header:
        own = [line for number, line in sample if first[0] <= number <= data[-1][0]]
        _refuse_ambiguous(path, own, delimiter)
    columns = numeric_columns(header, data)
    parser = NumberParser(path, delimiter, width=len(first[1]), columns=columns)
    rows = itertools.chain(data, rows)
    size = max(1, _BATCH_FIELDS // len(first[1]))
    batches = iter(lambda: list(itertools.islice(rows, size)), [])
    table = np.concatenate([parser.parse(batch) for batch in batches])
    parser.check_marks()
    names = [header[column] for column in columns] if header else []
    if len({name.casefold() for name in names}) < len(names):
        raise SpadpipeError(f"{path}: two columns have the same heading. Rename one.")
    units = [
        split_unit(name)[1] or (unit_named(below[column].strip("()[]")) if below else None)
        for name, column in zip(names, columns, strict=False)
    ]
    open_ended = not header and not first[1][-1].strip() and bool(np.isnan(table[:, -1]).all())
    if not header:
        _refuse_numbered_columns(path, table[:, : table.shape[1] - open_ended], first[1])
    if open_ended and table.shape[1] == 2:
        table, open_ended = table[:, :1], False
    titles = "".join(line for number, line in sample if number < first[0])
    facts = Facts(
        seconds_per_unit=bin_width_above(titles), first_line=first[0], open_ended=open_ended
    )
    return _Table(names, units, table, facts)


def _lines(path: Path) -> Iterator[tuple[int, str]]:
    """The lines that are not blank, with their numbers."""
    with path.open("rb") as raw:
        encoding = text_encoding(raw.read(4))
    # A code page can only garble a title: digits are the same in all of them.
    with path.open(encoding=encoding, errors="replace") as file:
        for number, line in enumerate(iter(lambda: file.readline(MAX_LINE_CHARACTERS + 1), ""), 1):
            if len(line) > MAX_LINE_CHARACTERS:
                check_limit(len(line), MAX_LINE_CHARACTERS, what="characters in a line", where=path)
            if "\0" in line:
                raise SpadpipeError(
                    f"{path}: is named like a text table, but line {number} is binary. "
                    "Save it as CSV, or describe it with `raw`."
                )
            if line.strip(_BLANK):
                yield number, line if line.isascii() else unicodedata.normalize("NFKC", line)


def _delimiter(lines: list[str]) -> str:
    """Judged by the last lines of the sample, which are past any title."""
    numeric = [line.strip("\n ") for line in lines if _STARTS_WITH_NUMBER.match(line)]
    last = [re.sub(r'"[^"]*"', "0", line) for line in (numeric or lines)[-2:]]
    for delimiter in ";\t|":
        if any(delimiter in line for line in last):
            return delimiter
    if any(re.search(r"[^,\s] +[^,\s]", x) and all(map(is_number, x.split())) for x in last):
        return " "
    # 1,05 and 1,5E-03 are one number each, and so is 1,5 in a column that also holds 2.
    single = all(re.fullmatch(r"[-+−]?\d+(,\d+)?([eE][-+]?\d+)?", line) for line in numeric)
    evidence = any(re.search(r"^[^,]*$|,0\d|[eE]", line) for line in numeric)
    return ";" if single and evidence and "," in "".join(numeric) else ","


def _rows(lines: Iterable[tuple[int, str]], delimiter: str) -> Iterator[Row]:
    for number, line in lines:
        if '"' in line:
            text = line.strip() if delimiter == " " else line.rstrip("\n")
            yield number, next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
        else:
            yield number, line.split() if delimiter == " " else line.rstrip("\n").split(delimiter)


def _refuse_ambiguous(path: Path, lines: list[str], delimiter: str) -> None:
    """Stop where a table without headings has two readings."""
    if delimiter == "," and all(re.fullmatch(r"[-+]?\d+,\d+([eE][-+]?\d+)?\s*", x) for x in lines):
        raise SpadpipeError(
            f"{path}: '{lines[0].strip()}' may be two columns, or one number with a decimal "
            "comma. Name both columns in a header line, or use a decimal point."
        )


def _refuse_numbered_columns(path: Path, table: Floats, fields: list[str]) -> None:
    """pandas heads a grid with 0, 1, 2 and so on. Such a line is data if the next is like it."""
    width, first = table.shape[1], table[0]
    if len(table) < 2 or width < 2 or first[0] not in (0, 1) or (np.diff(first) != 1).any():
        return
    if not "".join(fields).replace(" ", "").isdigit():
        return
    rest = table[1:][np.isfinite(table[1:])]
    has_decimals = bool((rest != np.rint(rest)).any())
    # A short line of small numbers may well be an event, or the start of a mask or a pulse.
    fits_in = np.abs(np.nan_to_num(table[1]) - first).max() <= (width if width > 3 else np.inf)
    if (first[0] == 0 and has_decimals) or not fits_in:
        raise SpadpipeError(
            f"{path}: the first line, {first[0]:.0f} to {first[-1]:.0f}, may number the columns or "
            "be data. Remove it, or write its values with a decimal point."
        )
