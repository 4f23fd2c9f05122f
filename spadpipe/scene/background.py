"""Photons that carry no depth: ambient light, dark counts, pile-up and fog."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from spadpipe.arrays import Floats


@dataclass(frozen=True, kw_only=True)
class Background:
    """b(t) = uniform + β·γ·exp(−γt) + fog·Gamma(t; shape, scale), with the laser fired at t = 0.

    The background stays put when the pulse shifts.

    Parameters
    ----------
    uniform : float, optional
        Photons per time unit from ambient light and dark counts.
    pileup_photons : float, optional
        β, the photons of the paper's pile-up term.
    pileup_rate : float, optional
        γ, its decay per time unit.
    fog_photons : float, optional
        The photons that fog scatters back.
    fog_shape : float, optional
        The shape of their gamma distribution.
    fog_scale : float, optional
        Its scale, in time units.

    Examples
    --------
    >>> float(Background(uniform=100, pileup_photons=1e5, pileup_rate=4).photons(0, 10).round())
    101000.0
    """

    uniform: float = 0.0
    pileup_photons: float = 0.0
    pileup_rate: float = 1.0
    fog_photons: float = 0.0
    fog_shape: float = 2.0
    fog_scale: float = 1.0

    @property
    def varies(self) -> bool:
        """Whether the background depends on time."""
        return self.pileup_photons > 0 or self.fog_photons > 0

    def _gamma_terms(self) -> list[tuple[float, float, float]]:
        """(photons, shape, scale) of each term; an exponential is a gamma of shape 1."""
        terms = [
            (self.pileup_photons, 1.0, 1 / self.pileup_rate),
            (self.fog_photons, self.fog_shape, self.fog_scale),
        ]
        return [term for term in terms if term[0] > 0]

    def rate(self, time: ArrayLike) -> Floats:
        """b(t), in photons per unit time."""
        time = np.asarray(time, dtype=float)
        rate = np.full(time.shape, float(self.uniform))
        for photons, shape, scale in self._gamma_terms():
            scaled = np.maximum(time, 0) / scale
            log_density = special.xlogy(shape - 1, scaled) - scaled - special.gammaln(shape)
            rate += np.where(time >= 0, photons / scale * np.exp(log_density), 0)
        return rate

    def photons(self, start: ArrayLike, stop: ArrayLike) -> Floats:
        """The mean number of photons between two times."""
        start, stop = np.asarray(start, dtype=float), np.asarray(stop, dtype=float)
        total = self.uniform * (stop - start)
        for photons, shape, scale in self._gamma_terms():
            # Upper tails keep their precision long after the term has decayed.
            later = [
                special.gammaincc(shape, np.maximum(time, 0) / scale) for time in (start, stop)
            ]
            total = total + photons * np.maximum(later[0] - later[1], 0)
        return total


Floor = Background
"""The name under which `spadpipe.model` exports it."""
