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
from typing import Any

import numpy as np

from spadpipe.arrays import Floats
from spadpipe.capture.readers.containers.csv_heading import numeric_columns, split_heading
from spadpipe.capture.readers.containers.csv_numbers import NumberParser, Row, is_number
from spadpipe.capture.readers.limits import MAX_LINE_CHARACTERS, MAX_TEXT_BYTES, check_limit
from spadpipe.capture.readers.stored import Stored
from spadpipe.errors import SpadpipeError
from spadpipe.text import text_encoding

_SAMPLE_LINES = 500
_BATCH_FIELDS = 2**17
_STARTS_WITH_NUMBER = re.compile(r"""[\s"',;|]*([-+−]?[.,]?\d|(nan|inf)\b)""", re.IGNORECASE)
_BLANK = ",;| \t\n\u00a0\x1a"


def variables(path: Path) -> Iterator[Stored]:
    check_limit(path.stat().st_size, MAX_TEXT_BYTES, what="bytes of text", where=path)
    names, table = _table(path)
    # Headings such as c1, c2, c3 only number the columns of a grid.
    if len({re.sub(r"\d+", "", name) for name in names}) <= 1:
        yield Stored(path, "", table.shape, table.dtype, functools.partial(_read, path, ()))
    for column, name in enumerate(names):
        load = functools.partial(_read, path, (column,))
        yield Stored(path, name, (len(table),), table.dtype, load)


def _read(path: Path, column: tuple[int, ...], index: tuple[Any, ...]) -> Any:
    return _table(path)[1][(*index, *column)]


def _table(path: Path) -> tuple[list[str], Floats]:
    status = path.stat()
    return _parsed(path, (status.st_mtime_ns, status.st_ctime_ns, status.st_size))


@functools.lru_cache(maxsize=1)
def _parsed(path: Path, _version: tuple[int, ...]) -> tuple[list[str], Floats]:
    """The last table is kept, because its shape and each of its columns are asked for in turn."""
    lines = _lines(path)
    sample = list(itertools.islice(lines, _SAMPLE_LINES))
    delimiter = _delimiter([line for _, line in sample])
    rows = _rows(itertools.chain(sample, lines), delimiter)
    header, data = split_heading(path, list(itertools.islice(rows, _SAMPLE_LINES)))
    first = data[0]
    if not header:
        _refuse_ambiguous(path, [line for number, line in sample if number >= first[0]], delimiter)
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
    if not header and not first[1][-1].strip() and np.isnan(table[:, -1]).all():
        table = table[:, :-1]  # Each line ends in a delimiter.
    return names, table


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
    first = re.split(r"[,;|\s]+", lines[0].strip())
    counting = len(first) > 1 and first == [str(column) for column in range(len(first))]
    if counting and any("." in line for line in lines):
        raise SpadpipeError(
            f"{path}: the first line, 0 to {len(first) - 1}, may number the columns or be data. "
            "Remove it, or write its values with a decimal point."
        )
