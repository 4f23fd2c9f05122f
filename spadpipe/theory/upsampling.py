"""The expected error of a map that is interpolated between independent pixels."""

import numpy as np

from spadpipe.arrays import Floats, Integers
from spadpipe.sensor.pixel_grid import PixelGrid
from spadpipe.sensor.upsampling import points, upsampled
from spadpipe.theory.accuracy import PixelErrors

# Where empty pixels are skipped, the weights of the others change from trial to trial.
_MOST_SKIPPED = 0.05


def bilinear_accuracy(
    tau: Floats,
    grid: PixelGrid,
    *,
    pixel_index: Integers,
    centre: Floats,
    errors: PixelErrors,
    fallback: float | None,
) -> dict[str, float]:
    """Means are interpolated with the weights, and variances with their squares."""
    dark, miss = errors.empty * (fallback is not None), (fallback or 0) - centre
    mean = (1 - dark) * errors.mean + dark * miss
    variance = (1 - dark) * errors.square + dark * miss**2 - mean**2
    outliers = (1 - dark) * np.nan_to_num(errors.outlier_square) + dark * miss**2
    if not np.isfinite(variance).all() or (
        fallback is None and errors.empty.mean() > _MOST_SKIPPED
    ):
        return dict.fromkeys(("mse_predicted", "mse_outliers_predicted"), np.nan)
    axes, tau = points(grid, "bilinear"), np.atleast_2d(tau)

    def on_cells(values: Floats, power: int) -> Floats:
        return upsampled(grid.filled(pixel_index, values), *axes, power=power)[np.isfinite(tau)]

    bias = np.nanmean((on_cells(centre + mean, 1) - tau[np.isfinite(tau)]) ** 2)
    return {
        "mse_predicted": float(bias + np.nanmean(on_cells(variance, 2))),
        "mse_outliers_predicted": float(np.nanmean(on_cells(outliers, 2))),
    }
