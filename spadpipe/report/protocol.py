"""The words that qualify a best N. No answer is given without them."""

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


def by_metric(attrs: Mapping[str, Any]) -> str:
    """What chose the best N, unless it was the MSE."""
    names = {"mae": " by mean absolute error", "miss_rate": " by miss rate"}
    return names.get(attrs.get("metric", "mse"), "")


def conditions(attrs: Mapping[str, Any]) -> str:
    """The end of a sentence about the best N: its processing, and what its trials were."""
    processing = f" after processing ({attrs['processing']})" if attrs.get("processing") else ""
    if processing and not by_metric(attrs) and (before := attrs["best_n"]["unprocessed"]):
        processing += f", without which N = {before} is best"
    doubt = ""
    if safer := attrs.get("n_with_rare_outliers"):
        doubt = (
            f", but only in these few trials: with the rare outliers, N = {safer} should be best"
        )
    return processing + trial_kind(attrs) + doubt
