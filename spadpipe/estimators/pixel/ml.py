"""Maximum likelihood: the delay at which the template matches a pixel's stamps best."""

import math
from typing import TYPE_CHECKING, ClassVar, Literal

import numpy as np

from spadpipe.estimators.pixel.mean import Mean
from spadpipe.estimators.pixel_estimator import Estimate, PixelEstimator
from spadpipe.estimators.search.delays import search_stamps
from spadpipe.estimators.solvers import SolverName, solve_exposures
from spadpipe.scene.pulses import GaussianPulse
from spadpipe.sensor.likelihood import TemplateKind, templates
from spadpipe.sensor.pixels import Pixels
from spadpipe.sensor.receiver import Receiver

if TYPE_CHECKING:
    from spadpipe.theory.accuracy import PixelErrors


class MaximumLikelihood(PixelEstimator):
    """The highest peak of the likelihood in the window, or the one uphill of the true delay."""

    method: ClassVar[str] = "ml"

    search: Literal["global", "near_truth"] = "global"
    """`near_truth` is the paper's oracle: it climbs from the true delay, as no real system can."""
    template: TemplateKind = "effective"
    """The pulse that ML assumes: the pixel's exact one, a Gaussian as wide, or the laser's. The
    first two are oracles, since they know the true relief inside the pixel."""
    solver: Literal["kernel", SolverName] = "kernel"
    """The compiled search, or one of the paper's three solvers, which are about 1,000× slower."""

    @property
    def name(self) -> str:
        if self.search == "near_truth":
            return "ML, oracle start at the truth"
        return "global ML" if self.template == "laser" else "global ML, oracle template"

    @property
    def oracle(self) -> str | None:
        if self.search == "near_truth":
            return (
                "`search: near_truth` is an oracle: it starts at the true delay, so it hides the "
                "outliers that a real system would make."
            )
        if self.template == "laser":
            return None
        return (
            f"`template: {self.template}` is an oracle: it knows the true relief inside each "
            "pixel, which flatters large pixels. A real system gets what `template: laser` does."
        )

    def equals_mean(self, pixels: Pixels, receiver: Receiver) -> bool:
        """Whether the template is Gaussian over no background, where the maximum is the mean
        stamp."""
        ideal = receiver.detector.is_ideal
        dark = not (pixels.floor_scale.any() and receiver.floor.photons(*receiver.window) > 0)
        laser = self.template == "laser" and isinstance(receiver.pulse, GaussianPulse)
        return (
            ideal
            and dark
            and pixels.pool is pixels.arriving is None
            and (laser or self.template == "gaussian")
        )

    def prepare(self, pixels: Pixels, receiver: Receiver) -> Estimate:
        if self.equals_mean(pixels, receiver):
            return Mean().prepare(pixels, receiver)
        tables = templates(pixels, receiver, self.template)
        starts = pixels.centre if self.search == "near_truth" else np.full(len(pixels), math.nan)
        if (solver := self.solver) != "kernel":
            return lambda batch: solve_exposures(tables, batch, starts, solver)
        lattice = receiver.detector.lattice(receiver.window[0])
        return lambda batch: search_stamps(
            tables, batch.pixels.start, batch.times, batch.counts, starts, lattice
        )

    def predict(self, pixels: Pixels, receiver: Receiver) -> "PixelErrors":
        from spadpipe.theory.ml.errors import predict_errors

        climb = self.search == "near_truth"
        errors = predict_errors(pixels, receiver, template=self.template, climb=climb)
        if not self.equals_mean(pixels, receiver):
            return errors
        exact = Mean().predict(pixels, receiver)
        return errors._replace(empty=exact.empty, mean=exact.mean, square=exact.square)
