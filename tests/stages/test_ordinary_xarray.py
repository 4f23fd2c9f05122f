"""Results save as any Dataset does, and no input ends in a raw exception."""

import ast
import importlib.metadata
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from readers.capture_files import CUBE, STACK, cells

import spadpipe
from spadpipe.store.zarr_io import write_store

SCENE = {"scene": {"preset": "ramp", "grid": [16]}, "resolutions": [2, 4], "trials": 2}
CAPTURE = {"capture": {"axes": ["y", "x", "bin"]}, "resolutions": [2], "trials": 2}


@pytest.mark.parametrize(("keys", "array"), [(SCENE, None), (CAPTURE, CUBE)])
def test_a_result_is_the_same_after_netcdf_and_zarr(keys, array, tmp_path):
    result = spadpipe.analyse(keys, array=array)
    result.isel(n=slice(None)).to_netcdf(tmp_path / "a.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "a.nc"), result)
    with spadpipe.open_store(tmp_path / "a.nc") as back:
        assert back.attrs == result.attrs
    write_store(result, tmp_path / "a.zarr")
    store = spadpipe.open_store(tmp_path / "a.zarr")
    store.to_netcdf(tmp_path / "b.nc")
    store.chunk(1).to_zarr(tmp_path / "b.zarr", consolidated=False)
    xr.testing.assert_identical(xr.open_zarr(tmp_path / "b.zarr", consolidated=False), store)


@pytest.mark.parametrize(
    ("keys", "array", "named"),
    [
        (CAPTURE | {"bootstrap": {"samples_per_pixel": 1e12}}, CUBE, "samples_per_pixel"),
        (CAPTURE | {"crop": {"pulse_sigma": 1e300}}, CUBE, "pulse_sigma"),
        ({"scene": {"preset": "ramp", "smooth": 1e9}}, None, "smooth"),
        ({"scene": {"preset": "ramp", "pulse": {"sigma": 1e300}}}, None, "sigma"),
        ({"simulated_capture": {"grid": [1, 10**9]}}, None, "grid"),
        (CAPTURE, 1e300 * CUBE, "count_scale"),
        ({"scene": {}}, [1, 2, 1e300], "missing"),
        *(
            (keys, array, "the array")
            for keys in (CAPTURE, {"scene": {}})
            for array in (
                [[1, 2], [3]],
                "text",
                {"a": 1},
                np.ones((2, 2, 2), complex),
                np.empty((0, 3, 3)),
                np.ones((2, 2, 2, 2)),
                np.array([[None, "a"]] * 2),
                xr.Dataset(),
                xr.Dataset(dict.fromkeys("uv", (("a", "b", "c"), CUBE))),
            )
        ),
    ],
)
def test_a_bad_value_or_array_is_named(keys, array, named):
    with pytest.raises(spadpipe.SpadpipeError, match=named):
        spadpipe.analyse(keys, array=array)


def test_ragged_lists_are_a_cell_array():
    keys, lists = (
        CAPTURE | {"capture": {"axes": ["y", "x"]}},
        [[each.ravel().tolist() for each in row] for row in cells()],
    )
    xr.testing.assert_equal(
        spadpipe.analyse(keys, array=lists), spadpipe.analyse(keys, array=cells())
    )


def test_inspect_prints_to_a_code_page(tmp_path):
    np.save(tmp_path / "a.npy", STACK)
    command = [sys.executable, "-m", "spadpipe", "inspect", "a.npy"]
    printed = subprocess.check_output(
        command, cwd=tmp_path, env=os.environ | {"PYTHONIOENCODING": "cp1252"}
    )
    assert "Pulse width: sigma = " in printed.decode("cp1252")


def test_every_imported_package_is_declared():
    package = Path(spadpipe.__file__).parent
    project = tomllib.loads((package.parent / "pyproject.toml").read_text())["project"]
    extras = [
        line
        for name, lines in project["optional-dependencies"].items()
        if name != "dev"
        for line in lines
    ]

    def plain(name):
        return re.match(r"[\w.-]+", name)[0].lower().replace("_", "-")

    # dask's extra brings `distributed`.
    declared = {*map(plain, project["dependencies"] + extras), "distributed"}
    imported = set()
    for node in (
        node for file in package.rglob("*.py") for node in ast.walk(ast.parse(file.read_text()))
    ):
        if isinstance(node, ast.Import | ast.ImportFrom):
            names = (
                [node.module] if isinstance(node, ast.ImportFrom) else [x.name for x in node.names]
            )
            imported |= {name.partition(".")[0] for name in names}
    providers = importlib.metadata.packages_distributions()
    foreign = imported - sys.stdlib_module_names - {"spadpipe"}
    assert [
        name for name in foreign if not declared & set(map(plain, providers.get(name, [name])))
    ] == []
