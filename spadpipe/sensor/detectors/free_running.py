"""A SPAD that is blind for a dead time after each stamp, and then ready again at once.

Photons that come while it is dead do not prolong that time. With Φ(t) the mean arrivals of one
laser period up to t, a stamp at x adds Φ(x + dead time) − Φ(x) to the log-likelihood, beside the
log of the rate (Kitichotkul, Rapp and Goyal, arXiv 2507.09386).
"""

from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field

from spadpipe.arrays import Floats, Integers
from spadpipe.config.base import Count, Positive
from spadpipe.errors import SpadpipeError
from spadpipe.jit import inlined, kernel
from spadpipe.runs import Runs
from spadpipe.sampling.generator import State, States, keep_state, next_share, state_of
from spadpipe.sampling.simulated import ArrivalLaws, draw_arrivals
from spadpipe.sensor.detector import Armed, AssumedLight
from spadpipe.sensor.detectors.first_photon import first_photon_term
from spadpipe.sensor.detectors.tdc import Tdc

# Before an exposure the SPAD runs for this many periods or dead times, to forget how it began.
WARM_UP_PERIODS = 12
_LONGEST_DEAD_PERIODS = 1000
_MOST_ROUNDS, _SETTLED = 1000, 1e-6
_FEW = 16


class FreeRunning(Tdc):
    """Free-running detection in its steady state, with or without a TDC."""

    label: ClassVar[str] = "free-running"

    dead_time: Positive | None = None
    """How long a free-running SPAD is blind after each stamp, in time units. It needs `pulses`."""
    pulses: Annotated[Count, Field(le=10**15)] | None = None
    """Laser periods in an exposure of a free-running SPAD."""
    period: Positive | None = None
    """The laser period, if the SPAD is gated off outside the window. Default: the window."""

    def for_window(self, window: tuple[float, float]) -> Self:
        if self.dead_time is None or self.pulses is None:
            raise SpadpipeError(
                "sensor: a free-running detector needs both `dead_time` and `pulses`. For one that "
                "stops at each pulse's first photon, give `first_photon_pulses` alone."
            )
        length = window[1] - window[0]
        if (period := self.period or length) < length * (1 - 1e-9):
            raise SpadpipeError(
                f"sensor.period: {period:g} is shorter than the window, which is {length:g} long. "
                "Shorten the window, or remove `period`."
            )
        if self.dead_time > _LONGEST_DEAD_PERIODS * period:
            raise SpadpipeError(
                f"sensor.dead_time: it is over {_LONGEST_DEAD_PERIODS:,} laser periods long. Check "
                "its unit."
            )
        return super().for_window(window).model_copy(update={"period": max(period, length)})

    def repeated(self, times: float) -> Self:
        return self.model_copy(update={"pulses": max(round(self.periods * times), 1)})

    @property
    def periods(self) -> float:
        assert self.pulses
        return float(self.pulses)

    @property
    def dead_for(self) -> float:
        assert self.dead_time
        return float(self.dead_time)

    @property
    def rearming(self) -> tuple[float, float]:
        assert self.period
        return self.dead_for % self.period, float(self.period)

    def detect(
        self,
        arrivals: ArrivalLaws,
        first_pixel: int,
        states: States,
        times: Floats,
        counts: Integers,
    ) -> int:
        clock = (self.periods, self.rearming[1], self.dead_for)
        return _draw_stamps(arrivals, clock, first_pixel, states, times, counts)

    def likelihood_term(self, light: AssumedLight) -> Floats:
        """That of a first photon, as far as a stamp hides the rest of its bin."""
        anywhere = self.rearming_term(light)
        if not self.bin_width:
            return anywhere
        first = first_photon_term(light, self.periods, self.bin_width)
        return anywhere + min(self.dead_for / self.bin_width, 1) ** 2 * (first - anywhere)

    def rearming_term(self, light: AssumedLight) -> Floats:
        """Less the signal that came before, for a time that lies anywhere in its bin."""
        nodes, weights = np.polynomial.legendre.leggauss(3 if self.bin_width else 1)
        before = weights / 2 @ [light.share_before(node * self.bin_width / 2) for node in nodes]
        return -light.signal / self.periods * before

    def photons_behind(self, stamps: Runs) -> Floats:
        """Coates' correction: each stamp is one of the periods in which the SPAD was armed."""
        rest, period = self.rearming
        dead = _dead_at_stamps(stamps, rest, period, self.dead_for // period)
        return self.periods / np.maximum(self.periods - dead, 1)

    def armed(self, cells: Runs) -> Armed:
        """The periodic solution of a(t) = 1 − ∫ λ·a du, over the dead time before t."""
        rest, period = self.rearming
        at_start, mean = _steady_state(
            cells._replace(weights=cells.weights / self.periods), rest, period
        )
        # The equation is linear, and each whole period of dead time holds all a period's stamps.
        stamps = cells.sum(mean * cells.weights) / self.periods
        scale = cells.per_entry(1 + self.dead_for // period * stamps)
        return Armed(at_start / scale, mean / scale)


@inlined
def _sort(times: Floats, begin: int, end: int) -> None:
    if end - begin > _FEW:
        times[begin:end].sort()
        return
    for unsorted in range(begin + 1, end):
        time, place = times[unsorted], unsorted
        while place > begin and times[place - 1] > time:
            times[place], place = times[place - 1], place - 1
        times[place] = time


@inlined
def _keep_while_armed(
    times: Floats,
    arrivals: tuple[int, int],
    clock: tuple[float, float, float],
    until: float,
    ready: float,
    state: State,
) -> tuple[int, float, State]:
    """Deal the arrivals among the periods, and keep those that find the SPAD armed.

    It runs `until` that period. `ready` is when the SPAD is armed, on the clock of the current
    period. Periods are dealt in rising order, so that only a period's own arrivals need sorting.
    """
    (first, end), (periods, period, dead_time) = arrivals, clock
    kept, now, later = first, 0.0, 1.0
    for arrival in range(first, end + 1):
        own = until
        if arrival < end:
            share, state = next_share(state)
            later *= (1 - share) ** (1 / (end - arrival))
            own = min(np.floor(periods * (1 - later)), periods - 1, until)
            share, state = next_share(state)
            other = arrival + int(share * (end - arrival))
            times[arrival], times[other] = times[other], times[arrival]
        if own > now:
            _sort(times, first, arrival)
            for photon in range(first, arrival):
                if times[photon] >= ready:
                    times[kept], ready, kept = times[photon], times[photon] + dead_time, kept + 1
            first, ready, now = arrival, ready - (own - now) * period, own
        if own == until:
            break
    return kept, ready, state


@kernel
def _draw_stamps(
    laws: ArrivalLaws,
    clock: tuple[float, float, float],
    first_pixel: int,
    states: States,
    times: Floats,
    counts: Integers,
) -> int:
    (periods, period, dead_time), end = clock, 0
    warm_up = WARM_UP_PERIODS * np.ceil(dead_time / period)
    for row in range(len(counts)):
        state = state_of(states, row)
        for trial in range(counts.shape[1]):
            share, state = next_share(state)
            begin, ready, waiting = end, laws.start + share * dead_time, warm_up
            while True:
                until = min(waiting, periods) if waiting else periods
                end, state = draw_arrivals(laws, first_pixel + row, state, times, begin)
                end, ready, state = _keep_while_armed(
                    times, (begin, end), clock, until, ready, state
                )
                if not waiting:
                    break
                waiting -= until
            counts[row, trial] = end - begin
        keep_state(states, row, state)
    return end


@kernel
def _dead_at_stamps(stamps: Runs, rest: float, period: float, whole: float) -> Floats:
    """In how many periods the SPAD was dead at each stamp's time."""
    dead = np.empty(len(stamps.times))
    for pixel in range(len(stamps.offsets) - 1):
        begin, end = stamps.offsets[pixel], stamps.offsets[pixel + 1]
        order = begin + np.argsort(stamps.times[begin:end], kind="mergesort")
        times, count = stamps.times[order], end - begin
        over = np.searchsorted(times, times - rest, side="right")
        lasting = count - np.searchsorted(times, times - rest + period, side="right")
        dead[order] = np.maximum(np.arange(count) - over, 0) + lasting + whole * count
    return dead


@kernel
def _steady_state(cells: Runs, dead_time: float, period: float) -> tuple[Floats, Floats]:
    """`Armed` for one period's photons, and a dead time below the period."""
    at_start, mean = np.empty(len(cells.times)), np.empty(len(cells.times))
    for pixel in range(len(cells.offsets) - 1):
        own = slice(cells.offsets[pixel], cells.offsets[pixel + 1])
        edges = np.append(cells.times[own], cells.times[own][0] + period)
        _settle(edges, cells.weights[own], dead_time, at_start[own], mean[own])
    return np.maximum(at_start, 0), np.maximum(mean, 0)


@inlined
def _settle(
    edges: Floats, photons: Floats, dead_time: float, at_start: Floats, mean: Floats
) -> None:
    """Follow the chance of being armed through period after period, until it repeats.

    Within a cell, photons arrive evenly and so does the end of earlier dead times.
    """
    count, period = len(photons), edges[-1] - edges[0]
    both = np.append(edges[:-1] - period, edges)
    source = np.minimum(
        np.maximum(np.searchsorted(both, edges - dead_time, side="right") - 1, 0),
        count - 1 + np.arange(count + 1),
    )
    part = np.minimum(
        (edges - dead_time - both[source]) / np.maximum(both[source + 1] - both[source], 1e-300), 1
    )
    mu = np.maximum(photons, 1e-300)
    stays, lasts = np.exp(-mu), -np.expm1(-mu) / mu
    fresh = np.where(mu < 1e-5, 0.5 - mu / 6, (1 - lasts) / mu)
    # The stamps of each cell in the last period and in this one, and their running sum.
    stamps, total = np.zeros(2 * count), np.zeros(2 * count + 1)
    stamps[:count] = photons / (1 + photons.sum() * dead_time / period)
    for done in range(_MOST_ROUNDS):
        for cell in range(count):
            total[cell + 1] = total[cell] + stamps[cell]
        ended = total[source[0]] + part[0] * stamps[source[0]]
        armed, change = 1 - (total[count] - ended), 0.0
        for cell in range(count):
            at, share, here = source[cell + 1], part[cell + 1], count + cell
            # In a cell longer than the dead time, some of its own stamps' dead times end too.
            own = share if at == here else 0.0
            returning = total[at] + (share - own) * stamps[at] - ended
            at_start[cell] = armed
            mean[cell] = (armed * lasts[cell] + returning * fresh[cell]) / (
                1 - own + own * lasts[cell]
            )
            stamps[here] = mean[cell] * photons[cell]
            total[here + 1] = total[here] + stamps[here]
            returning += own * stamps[here]
            armed, ended = armed * stays[cell] + returning * lasts[cell], ended + returning
            change += abs(stamps[here] - stamps[cell])
        if change <= _SETTLED * (total[-1] - total[count]):
            break
        # Bright light makes the stamps circle from period to period, and averaging stills that.
        for cell in range(count):
            stamps[cell] += (stamps[count + cell] - stamps[cell]) * (1.0 if done < 4 else 0.5)
