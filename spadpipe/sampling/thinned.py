"""Keeping each of a capture's photons by chance, which gives exactly a shorter exposure."""

import math

import numpy as np

from spadpipe.arrays import Floats, Integers
from spadpipe.jit import borrowing, kernel
from spadpipe.runs import Runs
from spadpipe.sampling.generator import State, States, keep_state, next_share, state_of


@borrowing
def _uniform(state: State) -> tuple[float, State]:
    """A number in (0, 1]."""
    share, state = next_share(state)
    return share + 2.0**-53, state


def number_photons(photons: Runs) -> Integers:
    """How many photons lie up to the end of each entry. A fraction of one counts as one."""
    return np.cumsum(np.ceil(photons.weights - 1e-9).astype(np.int64))


@kernel
def thin_exposures(
    photons: Runs,
    numbers: Integers,
    chance: float,
    most: int,
    first_pixel: int,
    states: States,
    times: Floats,
    counts: Integers,
) -> int:
    """`draw_exposures` for a capture. It jumps from one kept photon to the next.

    A fraction of a photon, as of a sensor pixel that an edge cuts, is kept that much less often.
    """
    per_log = 1 / math.log1p(-chance) if chance < 1 else 0.0
    end = 0
    for row in range(len(counts)):
        state = state_of(states, row)
        low, high = photons.offsets[first_pixel + row], photons.offsets[first_pixel + row + 1]
        first, last = numbers[low - 1] if low else 0, numbers[high - 1] if high else 0
        for trial in range(counts.shape[1]):
            begin, number, entry = end, first, low
            while end - begin < most:
                uniform, state = _uniform(state)
                number += 1 + int(min(math.log(uniform) * per_log, 2.0**60))
                if number > last:
                    break
                stride = 1
                while numbers[entry] < number:
                    # Long strides cross empty stretches, and short ones find the entry.
                    ahead = min(entry + stride, high - 1)
                    if numbers[ahead] < number or stride == 1:
                        entry, stride = ahead, 2 * stride
                    else:
                        stride = max(stride // 4, 1)
                fraction = photons.weights[entry] % 1
                if number == numbers[entry] and fraction > 1e-9:
                    uniform, state = _uniform(state)
                    if uniform > fraction:
                        continue
                times[end] = photons.times[entry]
                end += 1
            counts[row, trial] = end - begin
        keep_state(states, row, state)
    return end
