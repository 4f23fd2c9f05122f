"""Text encodings: those of files that editors and spreadsheets save, and that of the console."""

import codecs
import io
import re
import sys
import unicodedata
from pathlib import Path

from spadpipe.errors import SpadpipeError

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def text_encoding(head: bytes) -> str:
    """The encoding that the first bytes of a file declare, or else UTF-8."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte beside each ASCII character.
    if head[1:4:2] == b"\0\0" and head[0]:
        return "utf-16-le"
    if head[0:4:2] == b"\0\0" and head[1]:
        return "utf-16-be"
    return "utf-8-sig"


def read_text(path: Path, *, max_bytes: int) -> str:
    """The text of a file, with every kind of line end turned into a newline."""
    try:
        with path.open("rb") as file:
            raw = file.read(max_bytes + 1)
    except OSError as error:
        raise SpadpipeError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    if len(raw) > max_bytes:
        raise SpadpipeError(
            f"{path}: is larger than the limit of {max_bytes:,} bytes for this kind of file. "
            "Check that it is the file you meant."
        )
    try:
        text = raw.decode(text_encoding(raw[:4]))
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise SpadpipeError(
            f"{path}: line {line} is neither UTF-8 nor UTF-16 text. Save the file as UTF-8."
        ) from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def spell_out_what_cannot_be_printed() -> None:
    """Let a console or a pipe with a code page show σ as "sigma", where it would fail."""

    def spelled(error: UnicodeError) -> tuple[str, int]:
        assert isinstance(error, UnicodeEncodeError)
        letter = error.object[error.start]
        name, plain = unicodedata.name(letter, ""), unicodedata.normalize("NFKD", letter)[0]
        if name.startswith("GREEK"):
            return name.split()[-1].lower(), error.start + 1
        return {"×": "x", "−": "-"}.get(letter, plain if plain.isascii() else "?"), error.start + 1

    codecs.register_error("spell_out", spelled)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and codecs.lookup(stream.encoding).name != "utf-8":
            stream.reconfigure(errors="spell_out")


def csv_text(text: str) -> str:
    """A user's text for a CSV cell, marked so that a spreadsheet does not run it as a formula.

    >>> csv_text("=1+1"), csv_text("median"), csv_text("-2.5")
    ("'=1+1", 'median', '-2.5')
    """
    is_formula = text.startswith(("=", "+", "-", "@", "\t", "\r"))
    return "'" + text if is_formula and not re.fullmatch(r"[-+][\d.eE+-]+", text) else text
