"""The paper's protocol on a pseudo ground truth that is noisy, and the parts of the MSE."""

import numpy as np
import pytest
from exposures.captures import CUBE, cube, waves

import spadpipe
from spadpipe.report.answer import answer

SWEEP = [4, 8, 16, 32, 64]


def resampled(tau, photons, draws, resolutions=SWEEP):
    keys = {"capture": CUBE, "estimator": {"method": "mean"}, "resolutions": resolutions}
    keys |= {"bootstrap": {"samples_per_pixel": draws}, "trials": 30}
    return spadpipe.analyse(keys, array=cube(tau, photons))


@pytest.mark.parametrize(
    ("photons", "draws", "best"), [(1, 3, 8), (3, 3, 8), (8, 3, 8), (3, 30, 16)]
)
def test_the_best_n_follows_the_true_error(photons, draws, best):
    comparison = resampled(waves(64), photons, draws)
    assert comparison["mse"].idxmin("n") > best, "the truth's noise does not mislead here"
    assert comparison.attrs["best_n"]["measured"] == comparison.attrs["best_n"]["predicted"] == best
    finest = comparison["mse_noise_corrected"].sel(n=64)
    assert finest == pytest.approx(16 / draws, rel=0.2)
    headline, warnings = answer(comparison, [])[0], " ".join(comparison.attrs["warnings"])
    assert f"N = {best}," in headline and "background removed" in headline
    assert "is noisy" in warnings and "do not bin" not in warnings
    assert ("a pixel holds only" in warnings) == (draws > photons / -np.expm1(-photons))


def test_a_flat_wall_gets_the_coarsest_n():
    comparison = resampled(np.full((64, 64), 60.0), 3, 3, resolutions=[2, *SWEEP])
    assert comparison.attrs["best_n"]["measured"] == 2


def test_bias_variance_and_the_cross_term_are_as_defined(tmp_path):
    """One pixel sees the delays 2 and 6, in light of 9 to 1, and as much background as signal."""
    np.save(tmp_path / "light.npy", [9.0, 1.0])
    scene = {"reflectivity": str(tmp_path / "light.npy"), "flux": 1e5, "background": 1e4}
    keys = {"scene": scene | {"window": [0, 10]}, "estimator": {"method": "mean"}}
    row = spadpipe.analyse(keys | {"resolutions": [1]}, array=[2.0, 6.0]).sel(n=1)
    centre, estimate = 2.4, (2.4 + 5) / 2
    assert row["bias"] == pytest.approx(4 + (centre - 4) ** 2)
    assert row["variance"] == pytest.approx((estimate - centre) ** 2, rel=0.005)
    assert row["cross_term"] == pytest.approx(2 * (estimate - centre) * (centre - 4), rel=0.005)
    assert row["mse"] == pytest.approx(4 + (estimate - 4) ** 2, rel=0.005)
