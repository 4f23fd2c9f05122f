"""Results that earlier releases wrote. Each format_N archive is kept as it was written."""

import json
import re
import shutil
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import spadpipe
from spadpipe.version import FORMAT_VERSION

HERE = Path(__file__).parent
ARCHIVES = sorted(HERE.glob("format_*.tar.xz"))


def archived(pattern):
    names = []
    for file in ARCHIVES:
        with tarfile.open(file) as archive:
            names += [name for name in archive.getnames() if re.fullmatch(pattern, name)]
    return names


EXPERIMENTS = archived(r"[^/]+/[^/]+\.yaml")


@pytest.fixture(scope="module")
def unpacked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("formats")
    for file in ARCHIVES:
        with tarfile.open(file) as archive:
            archive.extractall(folder, filter="data")
    return folder


def test_every_format_version_has_results_here():
    versions = {int(Path(name).parent.name.removeprefix("format_")) for name in EXPERIMENTS}
    assert versions == set(range(1, FORMAT_VERSION + 1))


@pytest.mark.parametrize("name", archived(r".*\.zarr"))
def test_a_store_opens_whole(unpacked, name):
    store = unpacked / name
    plain, opened = xr.open_zarr(store).load(), spadpipe.open_store(store).load()
    assert store.parents[1].name == f"format_{plain.attrs['format_version']}"
    assert plain.attrs.keys() <= opened.attrs.keys()
    for name, variable in plain.variables.items():
        assert opened[name].variable.equals(variable)
        assert {"units", "long_name"} <= opened[name].attrs.keys()


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_todays_stages_work_from_the_stores_and_agree_with_them(unpacked, name):
    file = unpacked / name
    folder, experiment = file.with_suffix(""), spadpipe.load_experiment(file)
    truth, binned, estimates, stored = (
        spadpipe.open_store(folder / f"{name}.zarr")
        for name in ("truth", "binned", "estimates", "comparison")
    )
    again = spadpipe.compare(estimates, spadpipe.theory(truth, binned, experiment))
    table = pd.read_csv(folder / "comparison.csv", index_col="n")
    for column in ("mse", "mse_paper", "mse_crb", "mse_predicted"):
        np.testing.assert_allclose(again[column], table[column], rtol=1e-6)
    assert again.attrs["best_n"] == json.loads((folder / "summary.json").read_text())["best_n"]
    fresh = spadpipe.estimate(spadpipe.bin_pixels(truth, experiment), experiment)
    assert np.all(np.abs(fresh.mse - stored.mse) <= 4 * np.sqrt(2) * stored.mse_se)


def test_a_store_from_a_later_release_is_refused(unpacked, tmp_path):
    store = shutil.copytree(unpacked / "format_1/scene/comparison.zarr", tmp_path / "later.zarr")
    attrs = json.loads((store / ".zattrs").read_text()) | {"format_version": FORMAT_VERSION + 1}
    (store / ".zattrs").write_text(json.dumps(attrs))
    with pytest.raises(spadpipe.SpadpipeError, match="Upgrade spadpipe"):
        spadpipe.open_store(store)
