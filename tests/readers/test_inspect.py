"""`spadpipe inspect` proposes the right reading, and an experiment that loads."""

import itertools
import re

import numpy as np
import pytest
import scipy.io
import scipy.sparse
import typer
import xarray as xr
from readers.capture_files import CUBE, EVENTS, NO_PHOTON, STACK, cells, in_one_cell, read
from typer.testing import CliRunner

from spadpipe.capture.inspect.guess import guess_missing
from spadpipe.capture.inspect.proposal import propose
from spadpipe.cli.inspect import inspect
from spadpipe.config.capture import Capture
from spadpipe.config.crop import Crop
from spadpipe.config.loading import load_experiment
from spadpipe.stages.crop import crop
from spadpipe.stages.ingest import ingest


def run_inspect(*arguments):
    app = typer.Typer()
    app.command()(inspect)
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).output


@pytest.mark.parametrize("depth", range(3))
@pytest.mark.parametrize(
    ("array", "name", "more"),
    [
        (STACK, "frame", {"missing": [NO_PHOTON]}),
        (STACK[..., :20], "frame", {"missing": [NO_PHOTON]}),
        (CUBE, "bin", {}),
        (10 * CUBE[..., 15:45], "bin", {"count_scale": 10}),
    ],
    ids=["stack", "short stack", "cube", "scaled cube"],
)
def test_the_axis_of_time_is_found(array, name, more, depth, tmp_path):
    np.save(tmp_path / "a.npy", np.moveaxis(array, 2, depth))
    axes = ["y", "x"]
    axes.insert(depth, name)
    assert propose(Capture(file=tmp_path / "a.npy")).keys == {"axes": axes, **more}


@pytest.mark.parametrize(
    ("value", "keys"),
    [
        (cells(), {"axes": ["y", "x"]}),
        (
            in_one_cell(scipy.sparse.csc_array(CUBE[:, :6, :50].reshape(36, -1).T.astype(float))),
            {"axes": ["bin", "pixel"], "shape": [6, 6]},
        ),
        (np.column_stack([EVENTS[k] for k in ("time", "x", "y")]), {"axes": ["time", "x", "y"]}),
    ],
    ids=["cells", "sparse", "events"],
)
def test_listed_layouts_are_found(value, keys, tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"data": value, "photo": np.ones((4, 5))})
    assert propose(Capture(file=tmp_path / "a.mat")).keys == {"variable": "data", **keys}


def test_missing_codes_are_told_from_a_pulse_at_the_start():
    rng = np.random.default_rng(0)
    floor = rng.integers(5, 4090, 10_000)
    marks = rng.choice([0, 2, 4, NO_PHOTON], 10_000)
    assert list(guess_missing(np.concatenate([floor, marks]))) == [0, 2, 4, NO_PHOTON]
    assert not guess_missing(np.concatenate([floor, np.rint(rng.normal(6, 1.5, 10_000))]))


def test_inspect_measures_gates_a_stray_pulse_and_overwrites_nothing(tmp_path):
    rng = np.random.default_rng(1)
    time = np.arange(200)
    delay = np.linspace(110, 160, 12 * 16).reshape(12, 16, 1)
    scene, stray = (
        np.exp(-((time - centre) ** 2) / 8) / np.sqrt(8 * np.pi) for centre in (delay, 30)
    )
    path = tmp_path / 'é {a} "b" #1.npy'
    np.save(path, rng.poisson(500 * scene + 900 * stray + 0.5))
    (tmp_path / f"{path.stem}.yaml").write_text("mine")

    output = run_inspect(path, "--out", tmp_path, "--set", "bin_width=10 ps")
    assert (tmp_path / f"{path.stem}.yaml").read_text() == "mine"
    assert (tmp_path / f"{path.stem}-inspect.png").read_bytes().startswith(b"\x89PNG")
    experiment = load_experiment(tmp_path / f"{path.stem}-2.yaml")
    start, stop = experiment.crop.gate
    assert 33 < start < 100 < 170 < stop

    def printed(label):
        return float(re.search(rf"{label}([\d,.]+)", output)[1].replace(",", ""))

    assert printed("Photons per pixel: ") == pytest.approx(1500, rel=0.01)
    assert printed("Signal to background: ") == pytest.approx(1000 / (stop - start), rel=0.1)
    assert printed("bins = ") == pytest.approx(20, rel=0.05)
    truth = crop(ingest(experiment.capture), experiment.crop)
    np.testing.assert_allclose(truth["tau"], delay[..., 0], atol=0.5)


def test_stamps_cells_events_and_histograms_give_the_same_truth(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"stack": STACK, "cube": CUBE, "cells": cells()})
    np.savez(tmp_path / "a.npz", **EVENTS)
    captures = [
        read(tmp_path / "a.mat", variable="cube", axes=["y", "x", "bin"]),
        read(tmp_path / "a.mat", variable="stack", axes=["y", "x", "frame"], missing=[NO_PHOTON]),
        read(tmp_path / "a.mat", variable="cells", axes=["y", "x"]),
        read(tmp_path / "a.npz"),
    ]
    truths = [crop(photons, Crop(gate=(10, 55))) for photons in captures]
    for one, other in itertools.pairwise(truths):
        xr.testing.assert_equal(one, other)
