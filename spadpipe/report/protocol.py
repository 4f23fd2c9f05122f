"""The words that say what a capture's trials were. No answer from a capture is given without
them."""

from collections.abc import Mapping
from typing import Any


def trial_kind(attrs: Mapping[str, Any]) -> str:
    """The end of a sentence about the best N, from a comparison's attributes or its summary.

    >>> trial_kind({"draw": "exposure", "share": 0.25})
    ', in real exposures that keep 25% of the photons'
    """
    if attrs.get("share"):
        return f", in real exposures that keep {100 * attrs['share']:.3g}% of the photons"
    return ", with the background removed as in the paper" if attrs.get("draw") else ""
