"""A new detector and a new estimator each take one module, and no edit to any other."""

import json
import sys

import numpy as np
import xarray as xr
from runner.harness import finish

DETECTOR = """
from typing import ClassVar

from spadpipe.sensor.detector import Detector


class Late(Detector):
    label: ClassVar[str] = "late"
    latency: float | None = None

    def expose(self, arrivals, first_pixel, states, times, counts):
        stamps = super().expose(arrivals, first_pixel, states, times, counts)
        times[:stamps] += self.latency
        return stamps
"""

ESTIMATOR = """
from typing import ClassVar

import numpy as np

from spadpipe.estimators.pixel_estimator import PixelEstimator


class Halfway(PixelEstimator):
    method: ClassVar[str] = "halfway"
    trust: float = 0.5

    @property
    def oracle(self):
        return "It leans on the true delay."

    def prepare(self, pixels, receiver):
        def estimate(batch):
            stamps = np.split(batch.times, batch.counts.cumsum()[:-1])
            means = np.reshape([each.mean() for each in stamps], batch.counts.shape)
            return self.trust * means + (1 - self.trust) * pixels.centre[batch.pixels, None]

        return estimate
"""

# The modules join their packages from a folder of the test's, which leaves the checkout alone.
RUN = """
import spadpipe.sensor.detectors as detectors
detectors.__path__.append("detectors")
import spadpipe.estimators.pixel as estimators
estimators.__path__.append("estimators")
from spadpipe.cli.app import main
main()
"""

EXPERIMENT = """
scene: {preset: ramp, grid: [64], flux: 1e4, window: [0, 12]}
sensor: {latency: 2}
estimator: {method: halfway, trust: 0.25}
resolutions: [4, 8]
"""


def test_they_reach_the_comparison_with_their_keys_and_labels(tmp_path):
    for name, text in (("detectors/late.py", DETECTOR), ("estimators/halfway.py", ESTIMATOR)):
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).write_text(text)
    (tmp_path / "toy.yaml").write_text(EXPERIMENT)
    code, output = finish([sys.executable, "-c", RUN, "run", "toy.yaml"], tmp_path)
    assert code == 0, output
    comparison = xr.open_zarr(tmp_path / "results/toy/comparison.zarr")
    assert comparison.attrs["detector"] == "late"
    np.testing.assert_allclose(comparison["estimator_bias"], (0.25 * 2) ** 2, rtol=0.01)
    assert comparison["mse_predicted"].isnull().all()
    summary = json.loads((tmp_path / "results/toy/summary.json").read_text())
    assert summary["estimator"] == "halfway, oracle"
    assert "It leans on the true delay." in summary["warnings"]
