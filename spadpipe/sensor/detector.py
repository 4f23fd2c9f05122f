"""The interface of a detector, which is also the ideal one: it stamps every photon exactly."""

import math
from collections.abc import Callable
from typing import ClassVar, NamedTuple

import numpy as np

from spadpipe.arrays import Floats, Integers
from spadpipe.config.base import Section
from spadpipe.runs import Runs
from spadpipe.sampling.counts import poisson_counts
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

    def check(self, window: tuple[float, float]) -> None:
        """Raise `SpadpipeError` if the keys make no sense with this window."""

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

    def photons_behind(self, stamps: Runs) -> Floats:
        """The arrivals that each stamp of one exposure stands for, those that it hid included."""
        return stamps.weights

    # The statistics of the stamps, for theory.

    @property
    def most_stamps(self) -> float:
        """The most stamps that one exposure can give. It is infinite if no photon hides another."""
        return math.inf

    def armed(self, earlier: Floats) -> Floats:
        """The chance of being ready for a photon, once `earlier` ones are expected to have come."""
        return np.ones_like(earlier)

    def mean_stamps(self, photons: Floats, armed: Floats) -> Floats:  # noqa: ARG002
        """The stamps from a short time in which `photons` are expected."""
        return photons

    def stamp_counts(self, mean: Floats) -> Runs:
        """The law of the number of stamps in an exposure, given its mean."""
        return poisson_counts(mean)

    def information(self, photons: Floats, slope: Floats, armed: Floats) -> Floats:
        """The Fisher information of a short time, given its photons and their derivative by τ."""
        return armed * slope**2 / photons
