"""When a detector is armed, which depends on the light of the whole window."""

from typing import NamedTuple

import numpy as np

from spadpipe.arrays import Booleans, Floats
from spadpipe.runs import Runs, consecutive
from spadpipe.sensor.detector import Armed
from spadpipe.sensor.receiver import Receiver

# Away from the pulse, a cell holds about this many photons a laser period.
_PHOTONS_PER_CELL = 0.05
_FEWEST_CELLS, _CELLS_IF_VARYING, _MOST_CELLS = 32, 256, 512


class Timeline(NamedTuple):
    """Each pixel's window in consecutive cells. An empty one at its stop closes it."""

    cells: Runs
    """The start and the photons of each."""
    of_pulse: Booleans
    """Which of them were given."""
    armed: Armed

    @property
    def widths(self) -> Floats:
        """The length of each cell, which is 0 for the closing ones."""
        return (np.roll(self.cells.times, -1) - self.cells.times).clip(0)


def timeline(pulse_cells: Runs, stops: Floats, floor_scale: Floats, receiver: Receiver) -> Timeline:
    """Fill the window before and after the cells of each pixel's pulse with its background.

    `pulse_cells` holds their starts and all their photons, and `stops` their ends.
    """
    (opens, closes), detector = receiver.window, receiver.detector
    wanted = floor_scale * receiver.floor.photons(opens, closes) / detector.periods
    fewest = _CELLS_IF_VARYING if receiver.floor.varies else _FEWEST_CELLS
    each_side = np.ceil(wanted / _PHOTONS_PER_CELL).clip(fewest, _MOST_CELLS).astype(np.int64)
    offsets, place = consecutive(-each_side, pulse_cells.lengths + 2 * each_side + 1)
    first, last, sides, inner, scale = (
        np.repeat(values, np.diff(offsets))
        for values in (
            pulse_cells.times[pulse_cells.offsets[:-1]],
            stops[pulse_cells.offsets[1:] - 1],
            each_side,
            pulse_cells.lengths,
            floor_scale,
        )
    )
    of_pulse = (place >= 0) & (place < inner)
    starts = np.where(
        place < 0,
        opens + (first - opens) * (1 + place / sides),
        last + (closes - last) * (place - inner) / sides,
    )
    starts[of_pulse] = pulse_cells.times
    photons = scale * receiver.floor.photons(starts, np.maximum(np.roll(starts, -1), starts))
    photons[of_pulse] = pulse_cells.weights
    cells = Runs(offsets, starts, photons.astype(float))
    return Timeline(cells, of_pulse, detector.armed(cells))
