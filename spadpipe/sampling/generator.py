"""Random bits inside kernels, and drawing from discrete laws with them.

The generator is Doty-Humphrey's SFC64, bit for bit the one in `numpy.random.SFC64`. It is written
out here because a call into NumPy for each draw would cost more than the draw.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spadpipe.arrays import Floats, Integers
from spadpipe.jit import borrowing, borrowing_inline, kernel

State = tuple[np.uint64, np.uint64, np.uint64, np.uint64]
States = NDArray[np.uint64]

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_WARM_UP = 12
_HALF, _LOW_HALF = np.uint64(32), np.uint64(0xFFFFFFFF)


@borrowing
def scramble(value: np.uint64) -> np.uint64:
    """One step of Steele, Lea and Flood's SplitMix64."""
    value += _GOLDEN
    value = (value ^ (value >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ (value >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return value ^ (value >> np.uint64(31))


@borrowing
def next_bits(state: State) -> tuple[np.uint64, State]:
    a, b, c, counter = state
    bits = a + b + counter
    rotated = (c << np.uint64(24)) | (c >> np.uint64(40))
    return bits, (
        b ^ (b >> np.uint64(11)),
        c + (c << np.uint64(3)),
        rotated + bits,
        counter + np.uint64(1),
    )


@borrowing
def next_share(state: State) -> tuple[float, State]:
    """A uniform number in [0, 1)."""
    bits, state = next_bits(state)
    return np.int64(bits >> np.uint64(11)) * 2.0**-53, state


@borrowing_inline
def state_of(states: States, row: int) -> State:
    return states[row, 0], states[row, 1], states[row, 2], states[row, 3]


@borrowing_inline
def keep_state(states: States, row: int, state: State) -> None:
    states[row, 0], states[row, 1], states[row, 2], states[row, 3] = state


@kernel
def seed_streams(key: States, streams: Integers) -> States:
    """One state for each stream, from three words of key and the stream's number alone."""
    states = np.empty((len(streams), 4), np.uint64)
    for index in range(len(streams)):
        own = scramble(np.uint64(streams[index]))
        state = (
            scramble(key[0] ^ own),
            scramble(key[1] ^ own),
            scramble(key[2] ^ own),
            np.uint64(1),
        )
        for _ in range(_WARM_UP):
            state = next_bits(state)[1]
        keep_state(states, index, state)
    return states


class Laws(NamedTuple):
    """Walker's alias tables for runs of (value, weight).

    Slot i yields `values[2i]` with probability `thresholds[i]` / 2³², and else `values[2i + 1]`.
    """

    offsets: Integers
    thresholds: NDArray[np.uint64]
    values: Floats


@kernel
def alias_tables(offsets: Integers, times: Floats, weights: Floats) -> Laws:
    """Vose's construction. A run without weight yields its values evenly."""
    thresholds, values = np.empty(len(times), np.uint64), np.empty(2 * len(times))
    scaled, stack = np.empty(len(times)), np.empty(len(times), np.int64)
    for run in range(len(offsets) - 1):
        begin, end = offsets[run], offsets[run + 1]
        total = 0.0
        for slot in range(begin, end):
            total += weights[slot]
        # Slots short of their share stack up from the front, the others from the back.
        short, full = begin, end
        for slot in range(begin, end):
            scaled[slot] = weights[slot] / total * (end - begin) if total > 0 else 1.0
            thresholds[slot] = 2**32
            values[2 * slot] = values[2 * slot + 1] = times[slot]
            if scaled[slot] < 1:
                stack[short] = slot
                short += 1
            else:
                full -= 1
                stack[full] = slot
        while short > begin and full < end:
            short -= 1
            slot, donor = stack[short], stack[full]
            thresholds[slot] = int(max(scaled[slot], 0.0) * 2**32 + 0.5)
            values[2 * slot + 1] = times[donor]
            scaled[donor] -= 1 - scaled[slot]
            if scaled[donor] < 1:
                stack[short] = donor
                short, full = short + 1, full + 1
    return Laws(offsets, thresholds, values)


@borrowing
def span(laws: Laws, run: int) -> tuple[np.uint64, np.uint64]:
    """A run's first slot and its number of slots."""
    return np.uint64(laws.offsets[run]), np.uint64(laws.offsets[run + 1] - laws.offsets[run])


@borrowing
def pick(laws: Laws, slots: tuple[np.uint64, np.uint64], bits: np.uint64) -> float:
    """A value of the run in `slots`: the high bits choose a slot, the low bits one of its two."""
    slot = slots[0] + (((bits >> _HALF) * slots[1]) >> _HALF)
    return laws.values[slot + slot + np.uint64((bits & _LOW_HALF) >= laws.thresholds[slot])]


@borrowing
def leftover(slots: tuple[np.uint64, np.uint64], bits: np.uint64) -> float:
    """A uniform number in [0, 1), from the part of `bits` that `pick` does not use."""
    return np.int64(((bits >> _HALF) * slots[1]) & _LOW_HALF) * 2.0**-32


@borrowing
def draw_value(laws: Laws, slots: tuple[np.uint64, np.uint64], state: State) -> tuple[float, State]:
    """A value from one run; a run of one value spends no random bits."""
    if slots[1] == 1:
        return laws.values[slots[0] + slots[0]], state
    bits, state = next_bits(state)
    return pick(laws, slots, bits), state
