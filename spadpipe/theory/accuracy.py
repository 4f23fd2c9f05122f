"""From the expected errors of single pixels to that of the whole depth map."""

from typing import NamedTuple

import numpy as np

from spadpipe.arrays import Floats
from spadpipe.sensor.footprints import Footprints


class PixelErrors(NamedTuple):
    """What theory expects of each pixel's e = estimate − centre. NaN where it cannot say.

    All but `empty` are conditional on the pixel having caught a photon.
    """

    empty: Floats
    """The chance of no photon."""
    mean: Floats
    """E[e]."""
    square: Floats
    """E[e²]."""
    outlier: Floats
    """The chance that |e| is over three effective widths."""
    outlier_square: Floats
    """The part of E[e²] that those outliers make."""


def squared_errors(
    footprints: Footprints, errors: PixelErrors, fallback: float
) -> tuple[Floats, Floats]:
    """Each pixel's MSE over its area: when it has caught a photon, and when it gets `fallback`."""
    return (
        footprints.bias + 2 * footprints.tilt * errors.mean + errors.square,
        footprints.tau_variance + (fallback - footprints.centre + footprints.tilt) ** 2,
    )


def expected_accuracy(
    footprints: Footprints, errors: PixelErrors, *, limits: Floats, fallback: float | None
) -> dict[str, float]:
    """What `measured_accuracy` tends to. An empty pixel gets `fallback`, or is skipped if None.

    `limits` are the distances beyond which an estimate is an outlier.
    """
    lit = footprints.area * (1 - errors.empty)
    dark = footprints.area * errors.empty * (fallback is not None)
    miss = (fallback or 0) - footprints.centre
    far = dark * (np.abs(miss) > limits)
    counted = (lit + dark).sum()
    lit_error, dark_error = squared_errors(footprints, errors, fallback or 0)
    return {
        "mse_predicted": (lit @ lit_error + dark @ dark_error) / counted,
        "outlier_rate_predicted": (lit @ errors.outlier + far.sum()) / counted,
        "mse_outliers_predicted": (lit @ np.nan_to_num(errors.outlier_square) + far @ miss**2)
        / counted,
        "empty_rate_predicted": float(np.average(errors.empty, weights=footprints.area)),
    }
