"""Spatial methods: from the frame of one trial to its depth map."""

from spadpipe.estimators.spatial.median import Median
from spadpipe.estimators.spatial.method import SpatialMethod
from spadpipe.estimators.spatial.none import Unprocessed
from spadpipe.estimators.spatial.regularised.method import Regularised


def spatial_method(name: str, size: int) -> SpatialMethod:
    """The one that `spatial.method` and `spatial.size` describe."""
    if name == "median":
        return Median(size)
    return Regularised() if name == "regularised" else Unprocessed()
