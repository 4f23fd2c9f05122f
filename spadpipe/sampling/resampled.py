"""Drawing photons with replacement from those that a capture's crop kept."""

import numpy as np

from spadpipe.arrays import Floats, Integers
from spadpipe.jit import kernel
from spadpipe.sampling.generator import Laws, States, draw_value, next_bits, pick, span


@kernel
def resample_exposures(
    laws: tuple[Laws, Laws], first_pixel: int, states: States, times: Floats, counts: Integers
) -> int:
    """`draw_exposures` for a capture, whose `laws` are those of its counts and its photons."""
    count_laws, pools = laws
    end = 0
    for row in range(len(counts)):
        state = (states[row, 0], states[row, 1], states[row, 2], states[row, 3])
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
        states[row, 0], states[row, 1], states[row, 2], states[row, 3] = state
    return end
