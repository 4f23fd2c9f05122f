"""Spatial methods: from the frame of one trial to its depth map."""

from spadpipe.estimators.spatial.method import SpatialMethod
from spadpipe.estimators.spatial.none import Unprocessed

SPATIAL_METHODS: dict[str, SpatialMethod] = {"none": Unprocessed()}
