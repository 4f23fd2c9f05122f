"""Drawing the photons that arrive at the pixels of a simulated scene."""

from typing import NamedTuple

import numpy as np

from spadpipe.arrays import Floats, Integers
from spadpipe.jit import borrowing, kernel
from spadpipe.sampling.generator import (
    Laws,
    State,
    States,
    draw_value,
    keep_state,
    leftover,
    next_bits,
    pick,
    span,
    state_of,
)


class ArrivalLaws(NamedTuple):
    """An arrival is an origin plus a lag from the pulse, or else comes from the background.

    The pulse and the background are laws over the starts of equal cells; it falls evenly within.
    """

    signal_counts: Laws
    origins: Laws
    pulse: Laws
    pulse_cell: float
    background_counts: Laws
    background: Laws
    background_cell: float
    start: float
    stop: float


@borrowing
def draw_arrivals(
    laws: ArrivalLaws, pixel: int, state: State, times: Floats, end: int
) -> tuple[int, State]:
    """The two-step sampler: first the two Poisson counts, then that many times of each kind."""
    origins, pulse, background = (
        span(laws.origins, pixel),
        span(laws.pulse, 0),
        span(laws.background, 0),
    )
    count, state = draw_value(laws.signal_counts, span(laws.signal_counts, pixel), state)
    for _ in range(int(count)):
        time, state = draw_value(laws.origins, origins, state)
        bits, state = next_bits(state)
        time += pick(laws.pulse, pulse, bits) + laws.pulse_cell * leftover(pulse, bits)
        times[np.uint64(end)] = time
        end += (time >= laws.start) & (time < laws.stop)
    count, state = draw_value(laws.background_counts, span(laws.background_counts, pixel), state)
    for _ in range(int(count)):
        bits, state = next_bits(state)
        time = pick(laws.background, background, bits) + laws.background_cell * leftover(
            background, bits
        )
        times[np.uint64(end)] = time
        end += 1
    return end, state


@kernel
def draw_exposures(
    laws: ArrivalLaws, first_pixel: int, states: States, times: Floats, counts: Integers
) -> int:
    """Fill `counts` (pixel, trial) and `times`, advance `states`, and return the photons'
    number."""
    end = 0
    for row in range(len(counts)):
        state = state_of(states, row)
        for trial in range(counts.shape[1]):
            begin = end
            end, state = draw_arrivals(laws, first_pixel + row, state, times, begin)
            counts[row, trial] = end - begin
        keep_state(states, row, state)
    return end
