"""Two small experiments, run through the real stages and reported once for all tests."""

import json
from typing import NamedTuple

import numpy as np
import pytest
import yaml

from spadpipe.report.page import write_report
from spadpipe.runner.plan import Plan
from spadpipe.stages.chain import Results, run_stages, truth_of
from spadpipe.stages.compare import summary
from spadpipe.store.zarr_io import open_store, write_store

AWKWARD_NAME = """é "a" 'b' {{7*7}} #1 $\\no$ <i>&"""
AWKWARD_WARNING = "Set `<b>` in <script>alert(1)</script>."


class Reported(NamedTuple):
    plan: Plan
    results: Results

    @property
    def html(self):
        return (self.plan.folder / "report.html").read_text(encoding="utf-8")


def reported(folder, name, config):
    file = folder / f"{name}.yaml"
    file.write_text(yaml.safe_dump(config))
    plan = Plan(file, folder / "out")
    truth, estimates, comparison = run_stages(truth_of(plan.experiment), plan.experiment)
    comparison.attrs["warnings"].append(AWKWARD_WARNING)
    write_store(comparison, folder / "comparison.zarr", provenance=plan.provenance("compare"))
    results = Results(
        truth.compute(), estimates.compute(), open_store(folder / "comparison.zarr").compute()
    )
    write_report(name, *results, folder=plan.folder)
    (plan.folder / "summary.json").write_text(json.dumps(summary(comparison)))
    return Reported(plan, results)


@pytest.fixture(scope="session")
def scene(tmp_path_factory):
    config = {
        "scene": {"preset": "sigmoid", "grid": [256], "window": [0, 10]},
        "estimator": {"method": "mean"},
        "resolutions": [8, 64, 256],
        "trials": 10,
    }
    return reported(tmp_path_factory.mktemp("scene"), AWKWARD_NAME, config)


@pytest.fixture(scope="session")
def capture(tmp_path_factory):
    """8 rows of 12 pixels that see a step. One pixel has no photons."""
    folder = tmp_path_factory.mktemp("capture")
    delay = np.where(np.arange(12) < 5, 20, 40)[:, None] * np.ones((8, 1, 1))
    cube = np.random.default_rng(1).poisson(0.2 + 40 * np.exp(-((np.arange(64) - delay) ** 2) / 8))
    cube[1, 9] = 0
    np.save(folder / "cube.npy", cube)
    config = {
        "capture": {"file": "cube.npy", "axes": ["y", "x", "bin"], "bin_width": "55 ps"},
        "estimator": {"method": "mean"},
        "bin_sizes": [1, 2, 4],
        "trials": 10,
    }
    return reported(folder, "step", config)
