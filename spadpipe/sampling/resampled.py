"""Drawing photons with replacement from those that a capture's crop kept."""

import numpy as np

from spadpipe.arrays import Floats, Integers
from spadpipe.jit import borrowing_inline, kernel
from spadpipe.sampling.generator import (
    Laws,
    State,
    States,
    draw_value,
    keep_state,
    next_bits,
    pick,
    span,
    state_of,
)

# The paper's K. A loop of known length is unrolled, and then costs much less.
_USUAL_DRAWS = 3


@kernel
def resample_exposures(
    laws: tuple[Laws, Laws], first_pixel: int, states: States, times: Floats, counts: Integers
) -> int:
    """`draw_exposures` for a capture, whose `laws` are those of its counts and its photons."""
    count_laws, pools = laws
    end = 0
    for row in range(len(counts)):
        state = state_of(states, row)
        count_slots, pool = span(count_laws, first_pixel + row), span(pools, first_pixel + row)
        # A fixed count spends no random bits, so all trials can be drawn in one long loop.
        together = counts.shape[1] if count_slots[1] == 1 else 1
        for first in range(0, counts.shape[1], together):
            count, state = draw_value(count_laws, count_slots, state)
            for trial in range(first, first + together):
                counts[row, np.uint64(trial)] = int(count)
            for _ in range(int(count) * together):
                bits, state = next_bits(state)
                times[np.uint64(end)] = pick(pools, pool, bits)
                end += 1
        keep_state(states, row, state)
    return end


@kernel
def resample_means(
    laws: tuple[Laws, Laws], first_pixel: int, states: States, means: Floats, counts: Integers
) -> int:
    """The same draws, of which only each exposure's mean is kept. It is NaN without a photon."""
    count_laws, pools = laws
    trials = counts.shape[1]
    for row in range(len(counts)):
        state = state_of(states, row)
        count_slots, pool = span(count_laws, first_pixel + row), span(pools, first_pixel + row)
        own = means[row * trials : (row + 1) * trials]
        if count_slots[1] == 1 and draw_value(count_laws, count_slots, state)[0] == _USUAL_DRAWS:
            for trial in range(trials):
                own[np.uint64(trial)], state = _mean_of_draws(pools, pool, _USUAL_DRAWS, state)
        else:
            for trial in range(trials):
                count, state = draw_value(count_laws, count_slots, state)
                own[trial], state = _mean_of_draws(pools, pool, int(count), state)
        keep_state(states, row, state)
    return counts.size


@borrowing_inline
def _mean_of_draws(
    pools: Laws, pool: tuple[np.uint64, np.uint64], draws: int, state: State
) -> tuple[float, State]:
    total = 0.0
    for _ in range(draws):
        bits, state = next_bits(state)
        total += pick(pools, pool, bits)
    return total / draws, state
