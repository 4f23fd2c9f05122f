"""Filling the HTML templates."""

import base64
import math
from collections.abc import Mapping
from typing import Any

import jinja2

from spadpipe.estimators.labels import is_oracle
from spadpipe.report.digits import number


def render(template: str, **values: object) -> str:
    """The template's HTML, with every value escaped."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("spadpipe.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {"number": number, "rms_error": rms_error, "png_address": _png_address}
    environment.tests["oracle"] = is_oracle
    environment.filters["whole"] = lambda n: number(n if math.isnan(n) else int(n))
    return environment.get_template(f"{template}.html.j2").render(values)


def rms_error(row: Mapping[Any, Any]) -> str:
    """The RMS error of a comparison's row with its unit, which is millimetres if it can be.

    The noise of a pseudo ground truth is taken out, as it is in choosing the best N.
    """
    mse = float(row["mse"])
    true = max(float(row.get("mse_noise_corrected", mse)), 0)
    if "rms_error_mm" in row:
        return f"{number(float(row['rms_error_mm']) * math.sqrt(true / mse if mse else 1))} mm"
    return f"{number(math.sqrt(true))} time units"


def _png_address(png: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(png).decode("ascii")
