"""No spatial processing."""

from spadpipe.arrays import Floats
from spadpipe.estimators.spatial.method import Frame


class Unprocessed:
    """Every pixel keeps its own estimate, so the pixels' errors can be summed one by one."""

    def depth_map(self, frame: Frame) -> Floats:
        return frame.estimates
