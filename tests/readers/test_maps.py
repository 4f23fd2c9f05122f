"""Scenes, masks and pulse tables, and text as spreadsheets save it."""

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import tifffile
import xarray as xr
from PIL import Image
from readers.capture_files import photons_of, read, save_mat73

from spadpipe.capture.readers.maps import open_map
from spadpipe.capture.readers.pulse_table import read_pulse_table
from spadpipe.config.maps import MapFile
from spadpipe.errors import SpadpipeError

GRID = np.array([[1.5, 2.25, np.nan], [-4.0, np.inf, 6.0]])
LABELLED = xr.Dataset({"tau": (("y", "x"), GRID)}, coords={"y": [0, 1], "x": [0, 1, 2]})


def read_map(source):
    return open_map(source).values


def _hdf5(path):
    with h5py.File(path, "w") as file:
        file["scene/tau"] = GRID


WRITERS = {
    "a.npy": lambda path: np.save(path, GRID),
    "a.npz": lambda path: np.savez(path, tau=GRID, sigma=0.5),
    "a.mat": lambda path: scipy.io.savemat(path, {"tau": GRID}),
    "b.mat": lambda path: save_mat73(path, {"tau": GRID}),
    "a.h5": _hdf5,
    "a.nc": lambda path: LABELLED.to_netcdf(path, engine="h5netcdf"),
    "a.zarr": lambda path: LABELLED.to_zarr(path, zarr_format=2),
    "a.tif": lambda path: tifffile.imwrite(path, GRID),
    "a.txt": lambda path: np.savetxt(path, GRID),
    "a.csv": lambda path: pd.DataFrame(GRID).to_csv(path),
    "b.csv": lambda path: pd.DataFrame(GRID).to_csv(
        path, sep=";", decimal=",", header=False, index=False
    ),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_map_is_the_same_in_every_container(name, tmp_path):
    WRITERS[name](tmp_path / name)
    np.testing.assert_array_equal(read_map(MapFile(file=tmp_path / name)), GRID, strict=True)


def test_packed_netcdf_is_unpacked(tmp_path):
    packing = {"dtype": "i2", "scale_factor": 0.25, "add_offset": 3, "_FillValue": -99}
    finite = LABELLED.where(np.isfinite(LABELLED))
    finite.to_netcdf(tmp_path / "a.nc", engine="scipy", encoding={"tau": packing})
    np.testing.assert_array_equal(read_map(MapFile(file=tmp_path / "a.nc")), finite["tau"])


def test_png_keeps_16_bits_and_refuses_colour(tmp_path):
    path = tmp_path / "a.png"
    levels = np.array([[0, 255, 3], [256, 65535, 40000]], np.uint16)
    Image.fromarray(levels).save(path)
    np.testing.assert_array_equal(read_map(MapFile(file=path)), levels)
    Image.fromarray(levels.astype(np.uint8)).convert("RGB").save(path)
    np.testing.assert_array_equal(read_map(MapFile(file=path)), levels % 256)
    Image.new("RGB", (3, 2), "red").save(path)
    with pytest.raises(SpadpipeError, match="colour"):
        read_map(MapFile(file=path))


def test_matlab_vectors_are_1d_and_cubes_are_no_maps(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"row": np.ones((1, 4)), "cube": np.ones((2, 3, 4))})
    assert read_map(MapFile(file=tmp_path / "a.mat", variable="row")).shape == (4,)
    with pytest.raises(SpadpipeError, match="1D or 2D"):
        read_map(MapFile(file=tmp_path / "a.mat", variable="cube"))


def table(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "table.csv"
    path.write_bytes(text.encode(encoding))
    return path


PLAIN = "x,y,time\n0,0,10.5\n2,1,1200.25\n"


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (PLAIN, "utf-8-sig"),
        (PLAIN, "utf-16"),
        (PLAIN, "utf-16-be"),
        (PLAIN.replace("\n", "\r\n"), "utf-8"),
        (PLAIN.replace("\n", "\r"), "utf-8"),
        (PLAIN.replace(",", "\t"), "utf-8"),
        (PLAIN.replace(",", ", "), "utf-8"),
        ("sep=;\n" + PLAIN.replace(",", ";").replace(".", ","), "utf-8"),
        ("Messung für Größe;;\n\nX;Y;TIME;\n0;0;10,5;\n;;\n\n2;1;1200,25;\n", "cp1252"),
        ('Run 3, left\n"x","y","time"\n"0","0","10,5"\n"2","1","1200,25"', "utf-8"),
        ("Time (ps),label,Y,X\nps,-,px,px\n10.5,a,0,0\n1200.25,b,1,2\n", "utf-8"),
    ],
)
def test_text_as_spreadsheets_save_it(text, encoding, tmp_path):
    photons = photons_of(read(table(tmp_path, text, encoding)))
    assert photons == {(0, 0, 10.5): 1, (1, 2, 1200.25): 1}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,5\n2,25\n", "two columns, or one number with a decimal comma"),
        ("1.234;5\n7;12.500\n", "point in '1.234' on line 1 may be a decimal mark or group"),
        ('"1,234",5\n7,8\n', "comma in '1,234' on line 1 may be"),
        ("1.5;2\n3,5;4\n", "point in '1.5' on line 1 and a comma in '3,5' on line 2"),
        ("0,1,2\n1.5,2.5,3.5\n", "may number the columns"),
        ("1.5,2,3\n4,5\n6,7,8\n", "line 2 has 2 fields"),
        ("1.5,2\n3,4 m\n", "'4 m' on line 2 is no plain number"),
        ("t,v\n#DIV/0!,2\n3,4\n", "line 2.*may be a title or data"),
        ("x,tau\n0,1.5\n1,2.5\n", "Set `variable` to one of: x .*, tau"),
        ("x,tau\n", "no line of numbers"),
    ],
)
def test_ambiguous_or_faulty_text_is_named(text, message, tmp_path):
    with pytest.raises(SpadpipeError, match=message):
        read_map(MapFile(file=table(tmp_path, text)))


@pytest.mark.parametrize(
    ("text", "times"),
    [
        ("0.05\n1\n0.5\n", None),
        ("Amplitude\n0,05\n1\n0,5\n", None),
        ("-1,0.05\n0,1\n2,0.5\n", [-1, 0, 2]),
        ("-1 0 2\n0.05 1 0.5\n", [-1, 0, 2]),
        ("Zeit;Wert\n-1;0,05\n0;1\n2;0,5\n", [-1, 0, 2]),
        ("value,time_ps\n0.05,-1\n1,0\n0.5,2\n", [-1, 0, 2]),
    ],
)
def test_pulse_tables(text, times, tmp_path):
    found, values, *_ = read_pulse_table(MapFile(file=table(tmp_path, text)))
    assert values.tolist() == [0.05, 1, 0.5]
    assert times == (None if found is None else found.tolist())


@pytest.mark.parametrize(
    ("text", "message"),
    [("1,0.5\n0,1\n2,1\n", "do not rise"), ("0.5\nnan\n", "NaN"), ("1,2,3\n" * 4, "one column")],
)
def test_faulty_pulse_tables(text, message, tmp_path):
    with pytest.raises(SpadpipeError, match=message):
        read_pulse_table(MapFile(file=table(tmp_path, text)))
