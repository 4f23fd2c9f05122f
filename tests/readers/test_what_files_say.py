"""Names of axes, units, bin widths and fill values are used, or their conflict is named."""

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import tifffile
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from readers.capture_files import CUBE, EVENTS, STACK, counted, photons_of, read

import spadpipe
from spadpipe import SpadpipeError
from spadpipe.capture.readers.maps import open_map
from spadpipe.config.capture import CaptureOptions
from spadpipe.config.maps import MapFile
from spadpipe.config.scene import Scene
from spadpipe.design.setup import load_setup
from spadpipe.stages.ingest import ingest_array

MAP = 5 + np.arange(60.0).reshape(6, 10) / 20
PHOTONS = counted(STACK)
PULSE = 1000 * np.exp(-0.5 * ((np.arange(400) - 60) / 4) ** 2)


def save(dataset, path, encoding=None):
    if path.suffix == ".zarr":
        dataset.to_zarr(path, zarr_format=int(path.stem[-1]), encoding=encoding, consolidated=False)
    else:
        dataset.to_netcdf(
            path, engine="scipy" if path.stem[-1] == "3" else "h5netcdf", encoding=encoding
        )
    return path


def scene_of(array=None, **keys):
    return spadpipe.synthesize(
        Scene.model_validate(keys, context={"array": array is not None}), array=array
    )


LABELLED_FILES = ["v3.nc", "v4.nc", "v2.zarr", "v3.zarr"]


@pytest.mark.parametrize("name", LABELLED_FILES)
def test_maps_and_captures_follow_their_named_axes(name, tmp_path):
    bad = np.zeros((6, 10), "i1")
    bad[1, 5] = 1
    arrays = {
        "counts": (("row", "col", "bin"), CUBE.astype("i2")),
        "bad": (("y", "x"), bad),
        "tau": (("y", "x"), MAP),
    }
    file = save(xr.Dataset(arrays).transpose("col", "x", ...), tmp_path / name)
    maps = {
        key: {"file": file, "variable": name}
        for key, name in (("mask", "bad"), ("reference", "tau"))
    }
    photons = read(file, **maps)
    assert photons_of(photons) == PHOTONS
    assert np.argwhere(photons["user_mask"].values).tolist() == [[1, 5]]
    np.testing.assert_array_equal(photons["reference"], MAP)
    shifted = read(file, offsets={"file": file, "variable": "bad"})
    assert photons_of(shifted) == {(y, x, t - bad[y, x]): n for (y, x, t), n in PHOTONS.items()}
    np.testing.assert_array_equal(scene_of(file=file, variable="tau")["tau"], MAP)


def test_axes_that_the_file_contradicts_are_refused(tmp_path):
    cube = xr.DataArray(CUBE, dims=("y", "x", "time"), name="c").transpose("x", ...)
    file = save(cube.to_dataset(), tmp_path / "v4.nc")
    assert photons_of(read(file, axes=["x", "y", "bin"])) == PHOTONS
    with pytest.raises(SpadpipeError, match=r"names its axes \[x, y, time\], but"):
        read(file, axes=["y", "x", "bin"])
    with pytest.raises(SpadpipeError, match="names its axes"):
        ingest_array(cube, CaptureOptions(axes=["y", "x", "bin"]))
    tifffile.imwrite(tmp_path / "a.tif", MAP.T, metadata={"axes": "XY"})
    np.testing.assert_array_equal(open_map(MapFile(file=tmp_path / "a.tif")).values, MAP)


@pytest.mark.parametrize("name", [*LABELLED_FILES, None])
def test_coordinates_give_the_bin_width_and_turn_a_map(name, tmp_path):
    times = xr.Variable("time", 1100 + 55.0 * np.arange(64), {"units": "ps"})
    cube = xr.Dataset(
        {"c": (("y", "x", "time"), CUBE.astype("i2"))}, {"time": times, "y": np.arange(6.0)}
    )
    delays = xr.Variable(("y", "x"), 1.1 + 0.055 * MAP[::-1], {"units": "ns"})
    reference = save(xr.Dataset({"tau": delays}, {"y": np.arange(6.0)[::-1]}), tmp_path / "ref4.nc")
    if name:
        photons = read(save(cube, tmp_path / name), reference=reference)
    else:
        photons = ingest_array(cube, CaptureOptions(reference=reference))
    assert photons.attrs["seconds_per_unit"] == pytest.approx(55e-12)
    np.testing.assert_allclose(photons["reference"], MAP)


@pytest.mark.parametrize(
    ("heading", "size"), [("Time (ps)", 55), ("time_ns", 0.055), ("t/ns", 0.055)]
)
def test_times_in_a_unit_become_bins(heading, size, tmp_path):
    table = pd.DataFrame(
        {"x": EVENTS["x"], "y": EVENTS["y"], heading: (size * EVENTS["time"]).round(6)}
    )
    table.to_csv(tmp_path / "a.csv", index=False)
    assert photons_of(read(tmp_path / "a.csv", bin_width="55 ps")) == PHOTONS
    assert photons_of(ingest_array(table, CaptureOptions(bin_width="55 ps"))) == PHOTONS
    assert read(tmp_path / "a.csv").attrs["seconds_per_unit"] == pytest.approx(55e-12 / size)


def test_bin_widths_that_disagree_are_both_named(tmp_path):
    for name, width in (("a", 200), ("b", 100)):
        scipy.io.savemat(tmp_path / f"{name}.mat", {"cube": CUBE, "bin_width_ps": width})
    keys = {"axes": ["y", "x", "bin"]}
    assert read(tmp_path / "a.mat", **keys).attrs["seconds_per_unit"] == pytest.approx(2e-10)
    (warning,) = read(tmp_path / "a.mat", bin_width="12.8 ns", **keys).attrs["warnings"]
    assert "200 ps wide, but `bin_width` is 12.8 ns" in warning
    with pytest.raises(SpadpipeError, match=r"bins of 100 ps, but a\.mat has bins of 200 ps"):
        read(tmp_path / "*.mat", **keys)


def test_a_scene_in_a_unit_is_converted(tmp_path):
    depths = xr.DataArray(149.896229 * MAP.T, dims=("x", "y"), attrs={"units": "mm"}, name="depth")
    np.testing.assert_allclose(scene_of(depths, time_unit="1 ns")["tau"], MAP)
    assert scene_of(depths.to_dataset(), scale=1 / 149.896229).attrs[
        "seconds_per_unit"
    ] == pytest.approx(1e-9)
    assert (
        "is in mm, but `scale`"
        in scene_of(depths, time_unit="1 ns", scale=0.1).attrs["warnings"][0]
    )
    design = {"pulse": {"sigma": "1 ns"}, "repetition_rate": "1 MHz", "photons": {"signal": 1}}
    file = save(depths.to_dataset(), tmp_path / "v4.nc")
    np.testing.assert_allclose(load_setup(design | {"scene": {"file": file}}).tau, MAP)
    assert (
        "`scene.unit` is 0.01 m"
        in load_setup(design | {"scene": {"file": file, "unit": "1 cm"}}).warnings[0]
    )


def pulse_rows(step):
    return "".join(f"{step * i:.4f}\t{height:.0f}\n" for i, height in enumerate(PULSE))


@pytest.mark.parametrize(
    "text",
    [
        "Time (ps)\tCounts\n" + pulse_rows(25),
        "Time\tCounts\nps\t-\n" + pulse_rows(25),
        "Title : irf\nVersion : 1 985 M\n\n*BLOCK 1 Decay\n"
        + pulse_rows(0.025).replace("\t", " ")
        + "*END\n",
        "#Histogram\n#channels per curve\n400\n#ns/channel\n0.0250\n#counts\n"
        + "".join(f"{x:.0f}\n" for x in PULSE),
        "Time calibration: 0,025 ns/ch\nChan\tData\n" + pulse_rows(1) + "End of data, 400 lines\n",
    ],
    ids=["heading", "line of units", "footer", "settings", "channels"],
)
def test_a_pulse_as_tcspc_software_exports_it(text, tmp_path):
    (tmp_path / "irf.txt").write_text(text)
    pulse = {"shape": "measured", "file": tmp_path / "irf.txt"}
    assert scene_of(preset="ramp", pulse=pulse, time_unit="1 ns").attrs["sigma_t"] == pytest.approx(
        0.1, rel=0.01
    )


@pytest.mark.parametrize(
    "holed",
    [
        lambda holes: np.ma.masked_array(MAP, holes),
        lambda holes: np.where(holes, -999.9, MAP).astype("f4"),
        lambda holes: np.where(holes, -999.9, MAP).astype("f4").astype("f8"),
        lambda holes: xr.DataArray(np.where(holes, 0, MAP), attrs={"_FillValue": 0.0}),
    ],
)
def test_holes_in_an_array_are_holes(holed):
    holes = np.eye(6, 10, dtype=bool)
    np.testing.assert_array_equal(scene_of(holed(holes), missing=[-999.9])["tau"].isnull(), holes)


def test_the_unit_of_photon_hdf5(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        group = file.create_group("photon_data")
        group.update(x=EVENTS["x"], y=EVENTS["y"], nanotimes=EVENTS["time"])
        group.update(
            {"timestamps": 997 * np.arange(len(EVENTS["x"])), "nanotimes_specs/tcspc_unit": 55e-12}
        )
    photons = read(tmp_path / "a.h5")
    assert (photons_of(photons), photons.attrs["seconds_per_unit"]) == (PHOTONS, 55e-12)


PACKINGS = [
    {},
    {"dtype": "i2", "_FillValue": -9999},
    {"dtype": "f4", "_FillValue": -9999.0},
    {"dtype": "i2", "_FillValue": 0},
    {"dtype": "i2", "_FillValue": -1, "_Unsigned": "true"},
    {"dtype": "i4", "_FillValue": 7, "scale_factor": 0.5, "add_offset": -3.0},
    {"dtype": "f8", "missing_value": 3.0, "_FillValue": None},
]


@settings(max_examples=40)
@given(
    seed=st.integers(0, 2**16),
    name=st.sampled_from(LABELLED_FILES),
    packing=st.sampled_from(PACKINGS),
    dims=st.permutations(["y", "x", "bin"]),
)
def test_we_read_what_xarray_reads(seed, name, packing, dims, tmp_path_factory):
    rng = np.random.default_rng(seed)
    values = rng.integers(0, 50_000 if "_Unsigned" in packing else 9, rng.integers(2, 6, 3)).astype(
        float
    )
    values[rng.random(values.shape) < 0.2] = np.nan
    cube = xr.DataArray(values, dims=dims)
    dataset = xr.Dataset({"cube": cube, "map": cube.isel(bin=0)})
    file = save(dataset, tmp_path_factory.mktemp("a") / name, dict.fromkeys(dataset, packing))
    options = {"consolidated": False} if file.is_dir() else {}
    with xr.open_dataset(file, **options) as theirs:
        theirs = theirs.transpose("y", "x", "bin").load()
    np.testing.assert_array_equal(
        open_map(MapFile(file=file, variable="map")).values, theirs["map"]
    )
    counts = {at: n for at, n in np.ndenumerate(theirs["cube"].fillna(0).values) if n}
    assert photons_of(read(file, variable="cube")) == counts


@settings(max_examples=40)
@given(
    seed=st.integers(0, 2**16),
    dtype=st.sampled_from(["u1", "u2", "i2", "u4", "f4"]),
    options=st.fixed_dictionaries(
        {
            "compression": st.sampled_from([None, "lzw", "zstd", "zlib", "packbits"]),
            "byteorder": st.sampled_from("<>"),
            "photometric": st.sampled_from(["minisblack", "miniswhite"]),
            "tile": st.sampled_from([None, (16, 16)]),
            "bigtiff": st.booleans(),
        }
    ),
)
def test_we_read_what_tifffile_reads(seed, dtype, options, tmp_path_factory):
    rng, file = np.random.default_rng(seed), tmp_path_factory.mktemp("a") / "a.tif"
    stack = rng.integers(0, 200, rng.integers(2, 20, 3)).astype(dtype)
    tifffile.imwrite(file, stack, **options)
    assert photons_of(read(file, axes=["frame", "y", "x"])) == counted(
        np.moveaxis(tifffile.imread(file), 0, 2)
    )
    tifffile.imwrite(file, stack[0], **options)
    np.testing.assert_array_equal(open_map(MapFile(file=file)).values, stack[0])


def _two_cubes(folder, first, second):
    for name, cube in (("a.nc", first), ("b.nc", second)):
        cube.to_dataset(name="counts").to_netcdf(folder / name)
    capture = {"file": str(folder / "*.nc"), "axes": ["y", "x", "bin"]}
    return spadpipe.ingest(spadpipe.load_experiment({"capture": capture}).capture)


def test_a_hole_in_one_cube_keeps_the_photons_of_the_other(tmp_path):
    cube = xr.DataArray(np.ones((2, 2, 8)), dims=("h", "w", "bin"))
    assert _two_cubes(tmp_path, cube.where(cube["bin"] > 2), 5 * cube)["count"].sum() == 20 + 160


def test_cubes_that_start_at_different_times_are_not_added(tmp_path):
    cube, times = xr.DataArray(np.ones((2, 2, 8)), dims=("y", "x", "bin")), np.arange(8.0)
    early, late = (cube.assign_coords(bin=("bin", times + t, {"units": "ns"})) for t in (0, 2))
    with pytest.raises(spadpipe.SpadpipeError, match=r"b\.nc.*start at 2 bin widths"):
        _two_cubes(tmp_path, early, late)
