"""No spatial processing."""

from spadpipe.arrays import Floats
from spadpipe.estimators.spatial.method import Frame


class Unprocessed:
    """Every pixel keeps its own estimate."""

    label = ""
    margin = 0
    uses_photons, uses_estimates = False, True

    def depth_map(self, frame: Frame) -> Floats:
        return frame.estimates
