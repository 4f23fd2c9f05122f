"""Files that are mislabelled, or past a limit, are refused from their headers."""

import io

import h5py
import numpy as np
import pytest
import scipy.io
from readers.capture_files import CUBE, cells, in_one_cell, read, save_mat73

from spadpipe.capture.readers.capture import capture_shape
from spadpipe.config.capture import Capture
from spadpipe.errors import SpadpipeError


def refused(path, message, **options):
    with pytest.raises(SpadpipeError, match=f"{path.name}.*{message}"):
        capture_shape(Capture(file=path, **{"axes": ["y", "x", "bin"], **options}))


@pytest.mark.parametrize("name", ["a.mat", "a.h5", "a.csv", "a.tif", "a.ptu"])
def test_a_mislabelled_file_is_told_what_it_is(name, tmp_path):
    with (tmp_path / name).open("wb") as file:
        np.save(file, CUBE)
    refused(tmp_path / name, r"but holds NPY. Rename it to end in \.npy")


def test_mat73_does_not_pass_for_plain_hdf5_with_reversed_axes(tmp_path):
    save_mat73(tmp_path / "a.h5", {"counts": CUBE})
    refused(tmp_path / "a.h5", "holds MAT v7.3")


def test_unknown_content(tmp_path):
    for name, message in [("a.mat", "does not begin"), ("a.bin", "`raw`"), ("a.csv", "binary")]:
        (tmp_path / name).write_bytes(b"\x01\x02\x03\x04\x00" * 100)
        refused(tmp_path / name, message)


def test_a_wrong_or_open_choice_of_variable_lists_the_right_ones(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"near": CUBE, "far": CUBE[:3], "stamps": cells()})
    listed = r"near \(6 × 10 × 64 int64\), far \(3 × 10 × 64 int64\), stamps \(6 × 10 cells\)"
    refused(tmp_path / "a.mat", f"Did you mean 'near'.*{listed}", variable="naer")
    refused(tmp_path / "a.mat", f"Set `variable`.*{listed}")


def test_files_of_different_sensors_do_not_join(tmp_path):
    np.save(tmp_path / "1.npy", CUBE)
    np.save(tmp_path / "2.npy", CUBE[1:])
    with pytest.raises(SpadpipeError, match=r"2\.npy: is 5 × 10 × 64"):
        read(tmp_path, axes=["y", "x", "frame"])


def test_pickles_are_never_loaded(tmp_path):
    np.save(tmp_path / "a.npy", cells(), allow_pickle=True)
    np.savez(tmp_path / "a.npz", stamps=cells())
    for name in ("a.npy", "a.npz"):
        refused(tmp_path / name, "pickled", axes=["y", "x"])


def test_a_cell_that_holds_a_matrix_is_named(tmp_path):
    array = cells()
    array[1, 2] = np.ones((5, 2))
    scipy.io.savemat(tmp_path / "a.mat", {"stamps": array})
    with pytest.raises(SpadpipeError, match="y = 1, x = 2"):
        read(tmp_path / "a.mat", axes=["y", "x"])


def test_damage_inside_compressed_data_names_the_file(tmp_path):
    buffer = io.BytesIO()
    np.savez_compressed(buffer, counts=np.random.default_rng(0).integers(0, 99, (20, 20, 200)))
    data = bytearray(buffer.getvalue())
    data[-2000:-1900] = bytes(100)
    (tmp_path / "a.npz").write_bytes(data)
    with pytest.raises(SpadpipeError, match=r"a\.npz.*damaged"):
        read(tmp_path / "a.npz", axes=["y", "x", "bin"])


@pytest.mark.parametrize(
    ("shape", "what"),
    [((10**5, 10**5, 2), "pixels"), ((4000, 4000, 10**6), "values"), ((2, 2, 10**9), "bins")],
)
def test_sizes_past_the_limits(shape, what, tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("counts", shape, "u2", chunks=(1, 1, 2))
    refused(tmp_path / "a.h5", f"{what}, above the limit")


def test_nesting_past_the_limit(tmp_path):
    nested = CUBE
    for _ in range(20):
        nested = in_one_cell(nested)
    among_others = cells()
    among_others[2, 2] = nested
    scipy.io.savemat(tmp_path / "a.mat", {"data": among_others}, do_compression=True)
    save_mat73(tmp_path / "b.mat", {"a": np.ones((2, 2))})
    with h5py.File(tmp_path / "b.mat", "r+") as file:
        loop = file.create_group("loop")
        loop["again"] = loop
    with h5py.File(tmp_path / "c.h5", "w") as file:
        file["g/" * 20 + "counts"] = CUBE
    for name in ("a.mat", "b.mat", "c.h5"):
        refused(tmp_path / name, "levels of nesting, above the limit")
