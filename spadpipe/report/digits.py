"""Numbers as the figures and the pages show them."""

import math


def number(value: float | None, digits: int = 3) -> str:
    """A number for people to read; a dash where there is none.

    >>> number(0.0519), number(2.5), number(16384), number(2.7e-5), number(None)
    ('0.0519', '2.50', '16,384', '2.70e-5', '–')
    """
    if value is None or math.isnan(value):
        return "–"
    if math.isinf(value):
        return "∞"
    if isinstance(value, int) or value == 0 or 10 ** (digits - 1) - 0.05 <= abs(value) < 1e7:
        return f"{value:,.0f}"
    return f"{value:#.{digits}g}".replace("e-0", "e-").replace("e+0", "e")
