"""Numbers as text tables spell them, with a decimal point or a decimal comma."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from spadpipe.arrays import Floats
from spadpipe.errors import SpadpipeError

Row = tuple[int, list[str]]
"""A line's number and its fields."""

_HOLES = r"|na|n/a|#n/a|null"
_NUMBER = re.compile(
    r"[-+−]?([.,]?\d[\d.,'’]*(e[-+]?\d+)?|nan|inf|infinity|true|false)" + _HOLES, re.I
)
_HOLE = re.compile(rf"^[^\S\n]*({_HOLES})[^\S\n]*$", re.I | re.M)
_TRUTH = re.compile(r"^[^\S\n]*(?:(true)|false)[^\S\n]*$", re.I | re.M)
_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")
_MARK_NAMES = {".": "point", ",": "comma"}


def is_number(field: str) -> bool:
    """Whether a field is meant as a number, be it well formed or not."""
    return bool(field.strip()) and _NUMBER.fullmatch(field.strip()) is not None


def is_hole(field: str) -> bool:
    return _HOLE.fullmatch(field) is not None


class NumberParser:
    """Converts a table batch by batch, and gathers the evidence on its decimal mark."""

    def __init__(self, path: Path, delimiter: str, *, width: int, columns: Sequence[int]) -> None:
        self._path = path
        self._width = width
        self._columns = columns
        # Where semicolons part the columns, it is the point that may group thousands.
        self._doubtful_mark = "." if delimiter == ";" else ","
        self._examples: dict[str, str] = {}
        self._surely_decimal = False

    def parse(self, rows: Sequence[Row]) -> Floats:
        for number, row in rows:
            if len(row) != self._width and (
                len(row) < self._width or any(map(str.strip, row[self._width :]))
            ):
                raise SpadpipeError(
                    f"{self._path}: line {number} has {len(row)} fields, and the first line of "
                    f"numbers has {self._width}. The file may be truncated, or use the comma both "
                    "between and within numbers. Give each line the same columns."
                )
        fields = [row[column] for _, row in rows for column in self._columns]
        text = "\n".join(fields)
        self._note_marks(rows, text, fields)
        try:
            values = np.array(fields, dtype=np.float64)
        except ValueError:
            text = _TRUTH.sub(lambda word: "1" if word[1] else "0", text)
            fields = _HOLE.sub("nan", text.replace(",", ".").replace("−", "-")).split("\n")
            try:
                values = np.array(fields, dtype=np.float64)
            except ValueError:
                raise self._not_a_number(rows, fields) from None
        return values.reshape(len(rows), -1)

    def check_marks(self) -> None:
        """Stop if the whole table leaves open what its points or commas mean."""
        if len(self._examples) == 2:
            raise SpadpipeError(
                f"{self._path}: has a point in {self._examples['.']} and a comma in "
                f"{self._examples[',']}. Use one decimal mark, and no thousands separator."
            )
        mark = self._doubtful_mark
        if mark in self._examples and not self._surely_decimal:
            raise SpadpipeError(
                f"{self._path}: the {_MARK_NAMES[mark]} in {self._examples[mark]} may be a decimal "
                "mark or group thousands. Save with commas between the columns, decimal points "
                "and no thousands separator."
            )

    def _note_marks(self, rows: Sequence[Row], text: str, fields: list[str]) -> None:
        for mark in _MARK_NAMES:
            if mark in text and mark not in self._examples:
                position = next(index for index, field in enumerate(fields) if mark in field)
                self._examples[mark] = self._describe(rows, position)
        mark = self._doubtful_mark
        if mark in text and not self._surely_decimal:
            marked = (field.strip() for field in fields if mark in field)
            self._surely_decimal = not all(map(_THOUSANDS.fullmatch, marked))

    def _describe(self, rows: Sequence[Row], position: int) -> str:
        line, column = divmod(position, len(self._columns))
        number, row = rows[line]
        return f"'{row[self._columns[column]].strip()[:40]}' on line {number}"

    def _not_a_number(self, rows: Sequence[Row], fields: list[str]) -> SpadpipeError:
        position = next(index for index, field in enumerate(fields) if not _converts(field))
        return SpadpipeError(
            f"{self._path}: {self._describe(rows, position)} is no plain number. Write numbers "
            "without units or thousands separators."
        )


def _converts(field: str) -> bool:
    try:
        float(field)
    except ValueError:
        return False
    return True
