"""Conversions between grid points, lengths on the sensor, times and depths."""

from dataclasses import dataclass
from typing import TypeVar

from spadpipe.arrays import Floats

SPEED_OF_LIGHT = 299_792_458.0
"""In metres a second."""

Values = TypeVar("Values", float, Floats)


def depth_from_delay(seconds: Values) -> Values:
    """The depth d = c·τ / 2.

    Parameters
    ----------
    seconds : float or ndarray
        The round trip τ.

    Returns
    -------
    float or ndarray
        The depth, in metres.

    Examples
    --------
    >>> round(depth_from_delay(1e-9), 3)
    0.15
    """
    return SPEED_OF_LIGHT * seconds / 2


def delay_from_depth(metres: Values) -> Values:
    """The round trip τ = 2d / c.

    Parameters
    ----------
    metres : float or ndarray
        The depth d.

    Returns
    -------
    float or ndarray
        The delay, in seconds.

    Examples
    --------
    >>> round(1e9 * delay_from_depth(1.5), 2)
    10.01
    """
    return 2 * metres / SPEED_OF_LIGHT


@dataclass(frozen=True, kw_only=True)
class GridUnits:
    """A numerical grid laid over a real sensor and a real time window.

    Parameters
    ----------
    sensor_um : float
        The sensor's width, in micrometres.
    cells : int
        The cells across it.
    window_ns : float
        The window's length, in nanoseconds.
    time_points : int
        The points across it.

    Examples
    --------
    >>> units = GridUnits(sensor_um=10_000, cells=1024, window_ns=100, time_points=2048)
    >>> units.micrometres(32), units.nanoseconds(20)
    (312.5, 0.9765625)
    """

    sensor_um: float
    cells: int
    window_ns: float
    time_points: int

    def micrometres(self, cells: Values) -> Values:
        """The length of so many cells on the sensor."""
        return cells * self.sensor_um / self.cells

    def cells_from_micrometres(self, micrometres: Values) -> Values:
        return micrometres / self.micrometres(1.0)

    def nanoseconds(self, points: Values) -> Values:
        """The duration of so many time points."""
        return points * self.window_ns / self.time_points

    def points_from_nanoseconds(self, nanoseconds: Values) -> Values:
        return nanoseconds / self.nanoseconds(1.0)

    def metres(self, points: Values) -> Values:
        """The depth that a delay of so many time points stands for."""
        return depth_from_delay(1e-9 * self.nanoseconds(points))

    def points_from_metres(self, metres: Values) -> Values:
        return metres / self.metres(1.0)
