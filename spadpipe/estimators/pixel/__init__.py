"""One module for each pixel estimator that an experiment can name."""

import functools
from collections.abc import Mapping
from typing import Any

from spadpipe.estimators.pixel_estimator import PixelEstimator
from spadpipe.plugins import discover


@functools.cache
def pixel_estimators() -> dict[str, type[PixelEstimator]]:
    """Every estimator, by its value of `estimator.method`."""
    return {kind.method: kind for kind in discover(__name__, PixelEstimator)}  # type: ignore[type-abstract]


def estimator_for(keys: Mapping[str, Any]) -> PixelEstimator:
    """The one that an `estimator` section describes."""
    kind = pixel_estimators()[keys["method"]]
    return kind(**{name: keys[name] for name in kind.model_fields})
