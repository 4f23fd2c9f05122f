"""What the noise of a pseudo ground truth does to the MSE that is measured against it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from spadpipe.arrays import Floats

# The pseudo ground truth's own estimate of its noise is good to about this share.
_NOISE_ERROR = 0.12
# Bias falls as 1 / N² on smooth surfaces. At edges it falls as 1 / N, but they stand out of noise.
_BIAS_POWER = 1.8
_SURPRISE = 3.0


def effects_of_truth_noise(
    columns: Mapping[str, Floats], attrs: Mapping[str, Any]
) -> tuple[Floats, Floats]:
    """That on the map of single pixels, and that on the map after `spatial`."""
    if "mse_unprocessed" not in columns:
        return (_effect(columns, attrs),) * 2
    before = {name: columns[f"{name}_unprocessed"] for name in ("mse", "variance")}
    effect = _effect({**columns, **before}, attrs)
    if attrs.get("share"):
        return effect, np.minimum(effect, (1 - _NOISE_ERROR) * np.nanmin(columns["mse"]))
    # Smoothing also takes out the noise that a pixel's centre keeps, and is charged for it.
    kept = columns.get(
        "centre_noise", attrs["truth_noise"] * columns["pixels"] / attrs["valid_cells"]
    )
    left = (columns["variance"] - kept).clip(0) / before["variance"].clip(1e-300)
    processed = effect + kept * (1 - left.clip(0, 1))
    return effect, np.minimum(processed, (1 - _NOISE_ERROR) * columns["mse"])


def _effect(columns: Mapping[str, Floats], attrs: Mapping[str, Any]) -> Floats:
    """The measured MSE less that against the true scene, at each N.

    Real exposures are independent of the noise ν, so it adds ν at every N. The paper's protocol
    draws from the very photons that made it. A pixel whose centre keeps u of that noise is charged
    ν − u for detail that is not there, and the variance of its pool is short by u.
    """
    noise, bias = attrs["truth_noise"], columns["bias_exact"]
    cells_in_a_pixel = attrs["valid_cells"] / columns["pixels"]
    kept = columns.get("centre_noise", noise / cells_in_a_pixel)
    false_detail = np.maximum(noise - kept, 0)
    if attrs.get("share"):
        # The noise is itself an estimate, and cannot leave less error than any estimator makes.
        room = columns["mse"] - np.minimum(columns["variance"], columns["variance_crb"])
        return np.full(len(bias), max(np.nanmin(room, initial=noise), 0))
    true_bias = _true_bias(columns, false_detail, noise / attrs["valid_cells"])
    draws = np.maximum(columns["photons_per_pixel"], 1)
    # A sensor pixel that this capture left empty by chance would have photons in the next.
    missing = 1 - attrs["valid_cells"] / attrs.get("lit_cells", attrs["valid_cells"])
    surplus = (columns["variance"] + kept / draws) * missing * (cells_in_a_pixel > 1.2)
    return bias - true_bias - kept / draws + surplus


def _true_bias(
    columns: Mapping[str, Floats], false_detail: Floats, noise_per_cell: float
) -> Floats:
    """The bias against the true scene, from the detail that each step to a finer N resolves.

    At fine N that detail is a small difference of two large numbers. So each step leans on what the
    step before it suggests, as far as its standard error warrants, unless the two clearly disagree.
    The steps that agree also tell the noise better than the crop's own estimate does.
    """
    apparent, false = (-np.diff(x, append=0) for x in (columns["bias_exact"], false_detail))
    usual = -np.diff(columns["n"] ** -_BIAS_POWER, append=0)
    # The noise of a step is χ², with a degree of freedom for each pixel that it adds.
    chance = 2 * noise_per_cell * (np.abs(false) + 2 * np.abs(apparent - false)) + 1e-300
    variances = chance + (_NOISE_ERROR * false) ** 2
    expected, doubt = _expected_steps(apparent - false, variances, usual)[1:]
    weights = false / (chance + doubt)
    excess = weights @ (apparent - false - expected) / (weights @ false + _NOISE_ERROR**-2)
    steps = _expected_steps(apparent - (1 + excess) * false, chance, usual)[0]
    return np.maximum(np.cumsum(steps[::-1])[::-1], 0)


def _expected_steps(measured: Floats, variances: Floats, usual: Floats) -> Floats:
    """Three rows: the best guess of each step, the one that the trend suggests, and its doubt."""
    rows, trend = np.zeros((3, len(measured))), 0.0
    for index, variance in enumerate(variances):
        expected = trend * usual[index]
        gap = measured[index] - expected
        surprising = index == 0 or gap**2 > _SURPRISE**2 * variance
        doubt = (expected / 2) ** 2 + surprising * gap**2
        step = expected + gap * doubt / (doubt + variance)
        rows[:, index], trend = (step, expected, doubt), max(step, 0) / usual[index]
    return rows
