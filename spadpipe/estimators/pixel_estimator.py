"""The interface of an estimator that turns one pixel's stamps into a delay."""

from abc import abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, ClassVar

from spadpipe.arrays import Floats
from spadpipe.config.base import Section
from spadpipe.sensor.exposures import Exposures
from spadpipe.sensor.pixels import Pixels
from spadpipe.sensor.receiver import Receiver

if TYPE_CHECKING:
    from spadpipe.theory.accuracy import PixelErrors

Estimate = Callable[[Exposures], Floats]
"""Gives one delay for each (pixel, trial) of a batch, and NaN where there is no stamp."""


class PixelEstimator(Section):
    """A new estimator is a subclass in a module of `spadpipe.estimators.pixel`.

    Its `method` becomes a choice of `estimator.method`, and its fields further keys of that
    section.
    """

    method: ClassVar[str]

    @property
    def name(self) -> str:
        """What results and figures call it."""
        return self.method

    @property
    def oracle(self) -> str | None:
        """If it knows anything of the truth, the sentence that warns of it."""
        return None

    @property
    def label(self) -> str:
        """The name, which always owns up to an oracle."""
        return f"{self.name}, oracle" if self.oracle and "oracle" not in self.name else self.name

    @abstractmethod
    def prepare(self, pixels: Pixels, receiver: Receiver) -> Estimate:
        """The function that estimates the delays of these pixels."""

    def predict(self, pixels: Pixels, receiver: Receiver) -> "PixelErrors | None":  # noqa: ARG002
        """The errors that it should make, or None if there is no theory of them.

        An override imports its theory when it is called, so that measuring never depends on it.
        """
        return None
