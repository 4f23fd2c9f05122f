"""The interface of a detector, which is also the ideal one: it stamps every photon exactly."""

import math
from collections.abc import Callable
from typing import ClassVar, NamedTuple, Self

import numpy as np
from scipy import special

from spadpipe.arrays import Floats, Integers
from spadpipe.config.base import Section
from spadpipe.runs import Runs
from spadpipe.sampling.counts import binomial_counts, poisson_counts
from spadpipe.sampling.generator import States
from spadpipe.sampling.simulated import ArrivalLaws, draw_exposures
from spadpipe.scene.pulses import Pulse


class AssumedLight(NamedTuple):
    """The light that an estimator assumes, with one entry for each lag of each pixel's template."""

    rate: Floats
    """Photons per time unit at the lag, from the signal and the background together."""
    signal: Floats
    """All of the pixel's signal photons."""
    share_before: Callable[[float], Floats]
    """The share of the signal that has arrived some time before the lag."""


class Armed(NamedTuple):
    """The chance that a detector is ready for a photon, in consecutive cells of time."""

    at_start: Floats
    mean: Floats
    """Over the cell: the share of its photons that get a stamp."""


class Detector(Section):
    """How the photons that arrive at a pixel become time stamps.

    A new detector is a subclass in a module of `spadpipe.sensor.detectors`, and overrides what
    differs. Its fields become keys of the `sensor` section. They default to None, and giving one
    chooses the detector.
    """

    label: ClassVar[str] = "ideal"

    @property
    def is_ideal(self) -> bool:
        return type(self) is Detector

    def for_window(self, window: tuple[float, float]) -> Self:  # noqa: ARG002
        """The detector as it works in this window. Raise `SpadpipeError` if it cannot."""
        return self

    def repeated(self, times: float) -> Self:  # noqa: ARG002
        """With so many times the laser pulses, which is also how that many SPADs share a pixel."""
        return self

    # Turning arrivals into stamps.

    def expose(
        self,
        arrivals: ArrivalLaws,
        first_pixel: int,
        states: States,
        times: Floats,
        counts: Integers,
    ) -> int:
        """Fill `times` with stamps and `counts` (pixel, trial), and return the stamps' number."""
        return draw_exposures(arrivals, first_pixel, states, times, counts)

    @property
    def bin_width(self) -> float:
        """The spacing of the times that a stamp can take, or 0 if it can take any."""
        return 0.0

    def widened(self, width: float) -> float:
        """A pulse's standard deviation, once its stamps are rounded to bins."""
        return math.hypot(width, self.bin_width / math.sqrt(12))

    def lattice(self, start: float) -> tuple[float, float]:
        """The first time and the spacing on which stamps may lie, in a window from `start`.

        The search counts stamps into a histogram if they all do. Those of a capture are whole.
        """
        return float(math.floor(start)), 1.0

    # The likelihood.

    def stamp_density(self, pulse: Pulse, lag: Floats) -> Floats:
        """The rate of a pulse's photons that would get a stamp `lag` after the delay."""
        return pulse.density(lag)

    def likelihood_term(self, light: AssumedLight) -> Floats:
        """What a stamp at each lag adds to the log-likelihood, beside the log of the rate."""
        return np.zeros(len(light.rate))

    @property
    def rearming(self) -> tuple[float, float]:
        """How long after a stamp it is ready again, within one laser period, and that period.

        A period of 0 says that this adds nothing to the likelihood.
        """
        return 0.0, 0.0

    def rearming_term(self, light: AssumedLight) -> Floats:
        """What getting ready at each lag takes from the log-likelihood again."""
        return np.zeros(len(light.rate))

    def photons_behind(self, stamps: Runs) -> Floats:
        """The arrivals that each stamp of one exposure stands for, those that it hid included."""
        return stamps.weights

    # The statistics of the stamps, for theory.

    @property
    def periods(self) -> float:
        """The laser periods that share an exposure's photons, or infinity without dead time."""
        return math.inf

    @property
    def dead_for(self) -> float:
        """How long a stamp blinds it."""
        return 0.0

    def armed(self, cells: Runs) -> Armed:
        """`cells` holds the start and the photons of each, and ends with the window's stop."""
        return Armed(*np.ones((2, len(cells.times))))

    def stamp_counts(self, mean: Floats) -> Runs:
        """The law of the number of stamps in an exposure, given its mean."""
        if math.isinf(self.periods):
            return poisson_counts(mean)
        tries = np.maximum(self.periods, mean)
        return binomial_counts(tries, mean / tries)

    def information(self, photons: Floats, slope: Floats, armed: Floats) -> Floats:
        """The Fisher information of a short time, given its photons and their derivative by τ.

        A stamp in a crowded bin hides the rest. With μ arrivals a period and the chance A of being
        armed at the bin's start, that leaves A·(∂μ/∂τ)² / (exp(μ) − 1).
        """
        hidden = min(self.dead_for / self.bin_width, 1) if self.bin_width else 1
        crowding = np.minimum(hidden * photons / self.periods, 300)
        return armed * slope**2 / (photons * special.exprel(crowding) * special.exprel(-crowding))
