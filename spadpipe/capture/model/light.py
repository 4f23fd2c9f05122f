"""Maps of light from counts that are too few to show each pixel's own."""

import numpy as np

from spadpipe.arrays import Booleans, Floats

_WIDTHS = (0.7, 1.0, 1.5, 2.5, 4.0, 8.0)
# No pixel is taken for darker than this share of its surroundings or of the mean.
_DARKEST = 1e-3
_SURROUNDINGS = 1.5
_CLEARLY = 2.0


def shrunk(measured: Floats, usable: Booleans, *, per_photon: Floats, extra: Floats) -> Floats:
    """A map between the measured one and its local mean, with the true spread about that mean.

    The noise of a measured value m has the variance `per_photon`·m + `extra`. The best guess of
    each pixel would be too even, and it is the dark pixels that make the outliers. So each keeps
    the root of the share of its deviation that is real, not that share itself.
    """
    measured = np.where(usable, measured, 0.0)
    mean = max(measured.sum(), 0.5 * per_photon[usable].mean()) / usable.sum()

    def noise(level: Floats) -> Floats:
        return per_photon * level.clip(_DARKEST * mean) + extra

    options = [np.full(measured.shape, mean), *(_around(measured, usable, w) for w in _WIDTHS)]
    # Errors count against a level that is the same for all options, so that dark areas matter too.
    scale = noise(options[-3].clip(0.1 * mean)) * options[-3].clip(0.1 * mean)
    local = min(options, key=lambda option: ((measured - option) ** 2 / scale)[usable].sum())
    local = local.clip(_DARKEST * mean)
    weights = (1 / scale)[usable]
    excess = ((measured - local) ** 2 - noise(local))[usable] @ weights
    spread = max(excess / (local[usable] ** 2 @ weights), 0) * local**2
    values = local + np.sqrt(spread / (spread + noise(local))) * (measured - local)
    values = np.where(usable, np.maximum(values, _DARKEST * local), 0.0)
    return values * (mean / values[usable].mean())


def _around(values: Floats, usable: Booleans, width: float) -> Floats:
    """The Gaussian-weighted mean of each pixel's neighbours, without the pixel itself."""
    from scipy.ndimage import gaussian_filter

    def others(image: Floats) -> Floats:
        return gaussian_filter(image, width, mode="constant") - own * image

    own = float(gaussian_filter(np.ones((1, 1)), width, mode="constant")[0, 0])
    # A trace of the overall mean serves pixels that have no neighbour.
    return (others(values) + 1e-6 * values[usable].mean()) / (others(usable.astype(float)) + 1e-6)


def shows_signal(excess: Floats, expected: Floats, usable: Booleans) -> Booleans:
    """Whether a pixel or its surroundings have clearly more photons than the background gives."""
    from scipy.ndimage import gaussian_filter

    width, excess, expected = _SURROUNDINGS, excess * usable, expected * usable
    alone = 2 * _CLEARLY * np.sqrt(expected + 1)
    # Uncapped, a bright pixel would speak for all that lie near it.
    total = gaussian_filter(np.minimum(excess, alone / 2), width, mode="constant")
    # The square of a Gaussian weight is a narrower Gaussian.
    variance = gaussian_filter(expected, width / 2**0.5, mode="constant") / (4 * np.pi * width**2)
    return (total > _CLEARLY * np.sqrt(variance)) | (excess > alone)
