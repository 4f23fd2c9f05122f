"""What the tasks of the estimate stage share."""

from dataclasses import dataclass

from spadpipe.arrays import Integers
from spadpipe.config.measurement import Measurement
from spadpipe.estimators.bootstrap import Bootstrap, bootstrap
from spadpipe.estimators.pixel_estimator import PixelEstimator
from spadpipe.estimators.scoring import MISS_WIDTHS, Relief
from spadpipe.estimators.spatial.method import SpatialMethod
from spadpipe.sensor.pixel_grid import PixelGrid
from spadpipe.sensor.pixels import Pixels
from spadpipe.sensor.receiver import Receiver
from spadpipe.stages.light import TrialLight

_STAMPS_OF_A_SEARCH = 40


def work_of_a_trial(stamps: float, pixels: float) -> float:
    """Roughly the time of a trial at one N, in units of the time that one stamp takes."""
    return stamps + _STAMPS_OF_A_SEARCH * pixels


@dataclass(frozen=True)
class Measuring:
    """All that a worker needs beside a tile's arrays."""

    light: TrialLight
    receiver: Receiver
    estimator: PixelEstimator
    spatial: SpatialMethod
    settings: Measurement
    grid: PixelGrid

    @property
    def tolerance(self) -> float:
        return self.settings.tolerance or MISS_WIDTHS * float(self.light.attrs["sigma_t"])

    @property
    def processing(self) -> str:
        """What follows the pixels' estimates, in words. It is empty if nothing does."""
        steps = self.spatial.label, "bilinear" * (self.settings.spatial.upsample == "bilinear")
        return ", ".join(filter(None, steps))

    def key(self, span: range) -> list[int]:
        """It holds nothing of the method, so that every method sees the same photons."""
        return [self.grid.n, span.start, self.settings.seed]

    def run(
        self,
        pixels: Pixels,
        streams: Integers,
        span: range,
        keep: int,
        relief: Relief | None = None,
    ) -> Bootstrap:
        return bootstrap(
            pixels,
            self.receiver,
            self.estimator,
            trials=len(span),
            key=self.key(span),
            streams=streams,
            skip_empty=self.settings.skips_empty,
            keep=keep,
            relief=relief,
        )
