"""The measured error of a whole depth map, from the sums over each pixel's trials."""

import numpy as np

from spadpipe.arrays import Floats
from spadpipe.estimators.scoring import FRAME_SUMS
from spadpipe.sensor.footprints import Footprints


def measured_accuracy(
    footprints: Footprints, tallies: Floats, cell_tallies: Floats, trials: int
) -> dict[str, float]:
    """Area-weighted means over all counted estimates, from `TALLIES` and `CELL_TALLIES`."""
    counted, first, second, third, fourth, outliers, empties = tallies.T
    area, tilt = footprints.area, footprints.tilt

    def mean_and_error(constant: Floats, sums: Floats, squares: Floats) -> tuple[float, float]:
        """Of constant + y, given Σy and Σy². Pixels are independent, so their variances add."""
        mean = (area * (constant * counted + sums)).sum() / (area * counted).sum()
        excess, skipped = constant - mean, 1 - counted / trials
        scatter = squares - sums**2 / trials + skipped * excess * (excess * counted + 2 * sums)
        variance = (area**2 * scatter.clip(0)).sum() * trials / np.float64(trials - 1)
        return mean, np.sqrt(variance) / (area * counted).sum()

    with np.errstate(invalid="ignore", divide="ignore"):
        mse, mse_se = mean_and_error(
            footprints.bias,
            2 * tilt * first + second,
            4 * tilt**2 * second + 4 * tilt * third + fourth,
        )
        variance, variance_se = mean_and_error(np.zeros(len(area)), second, fourth)
        weights = area * counted / (area * counted).sum()
        bias = (weights * footprints.bias).sum()
        # The products of distinct trials give E[e]² without the noise that squaring a mean adds.
        pairs = np.where(counted > 1, (first**2 - second) / (counted * (counted - 1)), 0)
        mae, mae_se = mean_and_error(0 * area, *cell_tallies.T[:2])
        miss_rate, miss_rate_se = mean_and_error(0 * area, *cell_tallies.T[2:])
        return {
            "mae": mae,
            "mae_se": mae_se if trials > 1 else np.nan,
            "miss_rate": miss_rate,
            "miss_rate_se": miss_rate_se if trials > 1 else np.nan,
            "mse": mse,
            "mse_se": mse_se if trials > 1 else np.nan,
            "bias": bias,
            "variance": variance,
            "cross_term": (area * 2 * tilt * first).sum() / (area * counted).sum(),
            "variance_se": variance_se if trials > 1 else np.nan,
            "estimator_bias": (weights * pairs).sum(),
            "outlier_rate": (area * outliers).sum() / (area * counted).sum(),
            "empty_rate": (area * empties).sum() / (area.sum() * trials),
        }


def accuracy_of_frames(sums: Floats) -> dict[str, float]:
    """From a row of `FRAME_SUMS` for each trial. Only whole trials are independent."""
    area, trials = sums[:, 0], len(sums)
    with np.errstate(invalid="ignore", divide="ignore"):
        means = sums[:, 1:].sum(axis=0) / area.sum()
        scatter = ((sums[:, 1:] - area[:, None] * means) ** 2).sum(axis=0)
        errors = np.sqrt(scatter * trials / np.float64(trials - 1)) / area.sum()
    accuracy = dict(zip(FRAME_SUMS[1:], means, strict=True))
    for name, error in zip(FRAME_SUMS[1:], errors, strict=True):
        if name != "bias":
            accuracy[f"{name}_se"] = error if trials > 1 else np.nan
    return accuracy | {"cross_term": accuracy["mse"] - accuracy["bias"] - accuracy["variance"]}


def capture_variance(
    footprints: Footprints,
    tallies: Floats,
    *,
    trials: int,
    trial_variance: float,
    chance: float,
    patch: int,
) -> float:
    """How far `mse` would vary between captures of one scene, with unlimited trials of each.

    Trials that keep each photon by a `chance` c leave at most c / (1 − c) of one trial's variance
    to the capture (Efron and Stein's inequality). As c nears 1 the trials grow alike, and the
    scatter between the pixels is the better bound. A `patch` of pixels may err together.
    """
    counted, first, second = tallies.T[:3]
    shares = footprints.area * counted / (footprints.area @ counted)
    errors = (2 * footprints.tilt * first + second) / np.maximum(counted, 1)
    pixels = int(np.count_nonzero(counted))
    deviations = errors - (shares @ errors if pixels > 1 else 0)
    between_pixels = patch * float(shares**2 @ deviations**2) * pixels / max(pixels - 1, 1)
    if chance >= 1 or trials == 1:
        return between_pixels
    return min(between_pixels, trial_variance * chance / (1 - chance))
