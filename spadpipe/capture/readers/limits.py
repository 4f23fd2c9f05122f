"""Limits on input, far above real use, checked on headers before memory is taken."""

from spadpipe.errors import SpadpipeError

MAX_PIXELS = 2**26
MAX_VALUES = 2**40
MAX_BINS = 2**26
MAX_MAT_CELLS = 2**24
MAX_LOADED_BYTES = 2**32
MAX_TEXT_BYTES = 2**31
MAX_LINE_CHARACTERS = 2**24
MAX_VARIABLES = 10_000
MAX_NESTING = 16


def check_limit(amount: int, limit: int, *, what: str, where: object) -> None:
    """Refuse `amount` of `what` above `limit`."""
    if amount > limit:
        raise SpadpipeError(
            f"{where}: has {amount:,} {what}, above the limit of {limit:,}. Check that the file "
            "is sound and described correctly, or save the part that you need."
        )
