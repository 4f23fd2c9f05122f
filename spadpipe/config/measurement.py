"""The keys that scenes and captures share, grouped by the stage that reads them."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from spadpipe.config.base import Count, Positive, Section, Share, Whole, keys_of
from spadpipe.estimators.pixel import pixel_estimators
from spadpipe.sensor.upsampling import Upsample

_EstimatorKeys: Any = keys_of(pixel_estimators().values())
_MethodName: Any = Literal[tuple(pixel_estimators())]


class EstimatorChoice(_EstimatorKeys):
    """How a pixel's stamps become a delay. Each estimator brings its own keys."""

    method: _MethodName = "ml"
    """Maximum likelihood, or the mean of all stamps."""
    empty: Literal["centre", "skip"] | None = None
    """An empty pixel gets the window's centre or is left out. `draw: frames` defaults to skip."""


class Spatial(Section):
    """How the estimates of neighbouring pixels are joined into the depth map."""

    method: Literal["none", "median", "regularised"] = "none"
    """`median` takes that of the estimates around a pixel. `regularised` joins the neighbours'
    likelihoods; it sees only the photons and the pulse, and has nothing to tune."""
    size: Annotated[Count, Field(le=31)] = 3
    """The median's side, an odd number of pixels. The edge pixels are repeated outwards."""
    upsample: Upsample = "nearest"
    """`bilinear` interpolates between the pixels' centres, and is constant beyond them."""

    @property
    def processes(self) -> bool:
        return (self.method, self.upsample) != ("none", "nearest")

    @field_validator("size")
    @classmethod
    def _has_a_middle(cls, size: int) -> int:
        if size % 2 == 0:
            raise ValueError(f"an even size would shift the map. Use {size - 1} or {size + 1}")
        return size


class Resampling(Section):
    """How a capture is resampled."""

    samples_per_pixel: Count = 3
    """K: the draws, or the mean signal photons, of each sensor pixel in a trial."""
    draw: Literal["photons", "frames", "exposure"] = "photons"
    """`photons` and `frames` are the paper's protocol: K of the photons around each pixel's known
    pulse, or K frames of which some are empty. `exposure` keeps each photon of the gate by chance,
    background and echoes included, as a shorter exposure would."""
    share: Annotated[Share, Field(ge=1e-30)] | None = None
    """That chance. Default: so that a sensor pixel gets K signal photons on average."""

    @model_validator(mode="after")
    def _share_needs_exposure(self) -> Self:
        if self.share and self.draw != "exposure":
            raise ValueError("`share` applies to `draw: exposure` only; set that, or remove it")
        return self


class Probe(Section):
    """The point whose estimates are kept."""

    x: Share = 0.5
    """Position across the width, from 0 to 1."""
    y: Share = 0.5
    """Position down the height, from 0 to 1."""
    draws: Annotated[Count, Field(le=10**6)] | None = None
    """Estimates to keep. Default: as many as `trials`, up to 5,000."""


class Method(Section):
    """What theory may know of a measurement."""

    estimator: EstimatorChoice = EstimatorChoice()
    """How a pixel's stamps become a delay."""
    bootstrap: Resampling = Resampling()
    """How a capture is resampled."""
    spatial: Spatial = Spatial()
    """How the estimates of neighbouring pixels are joined into the depth map."""

    @property
    def skips_empty(self) -> bool:
        default = "skip" if self.bootstrap.draw == "frames" else "centre"
        return (self.estimator.empty or default) == "skip"


class Measurement(Method):
    """The bootstrap."""

    trials: Annotated[Count, Field(le=10**10)] = 100
    """Exposures of each pixel at each resolution."""
    seed: Annotated[Whole, Field(ge=0)] = 1
    """Seed of all draws in the bootstrap."""
    metric: Literal["mse", "mae", "miss_rate"] = "mse"
    """What chooses the best N: the mean squared error, the mean absolute one, or the missed
    share."""
    tolerance: Positive | None = None
    """The error in time units beyond which a cell counts in `miss_rate`. Default: 3σ of the
    pulse."""
    probe: Probe = Probe()
    """The point whose estimates are kept."""
