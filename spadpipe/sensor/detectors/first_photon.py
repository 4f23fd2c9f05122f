"""A detector that stamps only the first photon of each laser pulse, which causes pile-up.

With μ mean arrivals a pulse in some bin, and M before it, the detector is still armed with the
chance A = exp(−M), and fires in that bin with the chance A·(1 − exp(−μ)).
"""

import math
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field
from scipy import special

from spadpipe.arrays import Floats, Integers
from spadpipe.config.base import Count
from spadpipe.jit import borrowing, kernel
from spadpipe.runs import Runs
from spadpipe.sampling.generator import State, States, keep_state, next_bits, state_of
from spadpipe.sampling.simulated import ArrivalLaws, draw_arrivals
from spadpipe.sensor.detector import Armed, AssumedLight
from spadpipe.sensor.detectors.tdc import Tdc


class FirstPhoton(Tdc):
    """First-photon detection, with or without a TDC."""

    label: ClassVar[str] = "first photon"

    first_photon_pulses: Annotated[Count, Field(le=10**15)] | None = None
    """Laser pulses in an exposure, if a pixel records only each pulse's first photon."""

    @property
    def pulses(self) -> int:
        assert self.first_photon_pulses
        return self.first_photon_pulses

    def repeated(self, times: float) -> Self:
        return self.model_copy(update={"first_photon_pulses": max(round(self.pulses * times), 1)})

    def detect(
        self,
        arrivals: ArrivalLaws,
        first_pixel: int,
        states: States,
        times: Floats,
        counts: Integers,
    ) -> int:
        return _draw_first_photons(arrivals, self.pulses, first_pixel, states, times, counts)

    def likelihood_term(self, light: AssumedLight) -> Floats:
        return first_photon_term(light, self.pulses, self.bin_width)

    def photons_behind(self, stamps: Runs) -> Floats:
        """Coates' correction: each stamp is one of the pulses that were still armed."""
        pixel = np.repeat(np.arange(len(stamps.lengths)), stamps.lengths)
        earlier = np.empty(len(pixel))
        earlier[np.lexsort((stamps.times, pixel))] = np.arange(len(pixel)) - stamps.offsets[pixel]
        return self.pulses / (self.pulses - earlier)

    @property
    def periods(self) -> float:
        return float(self.pulses)

    @property
    def dead_for(self) -> float:
        return math.inf

    def armed(self, cells: Runs) -> Armed:
        earlier = np.roll(cells.running_sum(), 1)
        earlier[cells.offsets[:-1]] = 0
        at_start = np.exp(-earlier / self.pulses)
        return Armed(at_start, at_start * special.exprel(-cells.weights / self.pulses))


def first_photon_term(light: AssumedLight, pulses: float, bin_width: float) -> Floats:
    """log A + log((1 − exp(−μ)) / μ), less the background's part of A, which τ does not change."""
    fires = special.exprel(-light.rate * bin_width / pulses)
    return np.log(fires) - light.signal / pulses * light.share_before(bin_width / 2)


@borrowing
def _keep_first_photons(
    times: Floats, begin: int, end: int, pulses: int, state: State, table: Integers
) -> tuple[int, State]:
    """Deal the arrivals among the laser pulses and keep each pulse's earliest.

    `table` is a hash table of (pulse, where its stamp is), since pulses may far outnumber photons.
    """
    size = 2
    while size < 2 * min(end - begin, pulses):
        size *= 2
    for slot in range(size):
        table[2 * slot] = -1
    kept = begin
    for arrival in range(begin, end):
        bits, state = next_bits(state)
        pulse = np.int64(bits % np.uint64(pulses))
        slot = int(pulse & (size - 1))
        while table[2 * slot] != -1 and table[2 * slot] != pulse:
            slot = (slot + 1) & (size - 1)
        if table[2 * slot] == -1:
            table[2 * slot], table[2 * slot + 1] = pulse, kept
            times[kept] = times[arrival]
            kept += 1
        else:
            times[table[2 * slot + 1]] = min(times[table[2 * slot + 1]], times[arrival])
    return kept, state


@kernel
def _draw_first_photons(
    laws: ArrivalLaws,
    pulses: int,
    first_pixel: int,
    states: States,
    times: Floats,
    counts: Integers,
) -> int:
    table = np.empty(8 * min(len(times), pulses) + 4, np.int64)
    end = 0
    for row in range(len(counts)):
        state = state_of(states, row)
        for trial in range(counts.shape[1]):
            begin = end
            end, state = draw_arrivals(laws, first_pixel + row, state, times, begin)
            end, state = _keep_first_photons(times, begin, end, pulses, state, table)
            counts[row, trial] = end - begin
        keep_state(states, row, state)
    return end
