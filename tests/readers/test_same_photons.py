"""The same photons give the same result in every container, layout and axis order."""

import itertools
import pickle

import h5py
import hdf5plugin
import numpy as np
import pandas as pd
import ptufile
import pytest
import scipy.io
import scipy.sparse
import tifffile
import xarray as xr
from PIL import Image
from readers.capture_files import (
    BINS,
    COLUMNS,
    CUBE,
    EVENTS,
    NO_PHOTON,
    ROWS,
    STACK,
    cells,
    counted,
    in_one_cell,
    photons_of,
    save_mat73,
)

from spadpipe.capture.readers.capture import capture_shape, open_capture
from spadpipe.config.capture import Capture, CaptureOptions
from spadpipe.errors import SpadpipeError
from spadpipe.stages import ingest as stage
from spadpipe.store.blocks import parking_blocks_in

FRAMES_FIRST = STACK.transpose(2, 0, 1)
STAMPS = {"axes": ["frame", "y", "x"], "missing": [NO_PHOTON]}
HISTOGRAMS = {"axes": ["y", "x", "bin"]}
MATRIX = {"axes": ["bin", "pixel"], "shape": [ROWS, COLUMNS]}
SPARSE = scipy.sparse.csc_array(CUBE.reshape(-1, BINS, order="F").T.astype(float))
TABLE = np.column_stack([EVENTS[name] for name in ("x", "y", "time")])


def mat5(value, **options):
    return lambda path: scipy.io.savemat(path, {"data": value, "note": "text"}, **options)


def mat73(value, **storage):
    return lambda path: save_mat73(path, {"data": value, "rate": np.ones((1, 1))}, **storage)


def hdf5(arrays, **storage):
    def write(path):
        with h5py.File(path, "w") as file:
            for name, array in arrays.items():
                file.create_dataset(name, data=array, **storage)

    return write


def ragged_hdf5(path):
    with h5py.File(path, "w") as file:
        dataset = file.create_dataset("stamps", (ROWS, COLUMNS), h5py.vlen_dtype(np.float64))
        for pixel, cell in np.ndenumerate(cells()):
            if cell.size:
                dataset[pixel] = cell.ravel()


def labelled(method, **options):
    dataset = xr.Dataset(
        {"stamps": (STAMPS["axes"], FRAMES_FIRST.astype(np.int16))},
        coords={"x": range(COLUMNS), "y": range(ROWS)},
    )
    return lambda path: getattr(dataset, method)(path, **options)


def pieces(arrays, name, save):
    def write(folder):
        folder.mkdir()
        for number, array in enumerate(arrays):
            save(folder / name.format(number), array)

    return write


def appended_tiff(path):
    for frame in FRAMES_FIRST:
        tifffile.imwrite(path, frame, append=True)


def lzw_tiff(path):
    first, *others = [Image.fromarray(frame.copy()) for frame in FRAMES_FIRST]
    first.save(path, save_all=True, append_images=others, compression="tiff_lzw")


def raw_frames(path):
    filler = np.full((len(FRAMES_FIRST), 32), 7, "<u2")
    np.hstack([filler, FRAMES_FIRST.reshape(len(filler), -1)]).tofile(path)


def ptu(path):
    halves = np.stack([CUBE // 2, CUBE - CUBE // 2])[:, :, :, None].astype(np.uint16)
    ptufile.imwrite(path, halves, global_resolution=BINS * 55e-12, tcspc_resolution=55e-12)


def weighted_events(path):
    y, x, time = np.nonzero(CUBE)
    table = {"Row": y + 1, "Column": x + 1, "Time (bins)": time, "Counts": CUBE[y, x, time]}
    pd.DataFrame(table).sample(frac=1, random_state=0).to_csv(path)


EVENT_OPTIONS = {"axes": ["x", "y", "time"]}
RECORDS = np.rec.fromarrays(TABLE.T, names="x,y,t")
CASES = {
    "stack.npy": (lambda path: np.save(path, FRAMES_FIRST.copy()), STAMPS),
    "fortran.npy": (lambda path: np.save(path, np.asfortranarray(FRAMES_FIRST)), STAMPS),
    "big-endian.npy": (lambda path: np.save(path, FRAMES_FIRST.astype(">u2")), STAMPS),
    "nan.npy": (
        lambda path: np.save(path, np.where(STACK == NO_PHOTON, np.nan, STACK).astype("f4")),
        {"axes": ["y", "x", "frame"]},
    ),
    "minus-one.npy": (
        lambda path: np.save(path, np.where(STACK == NO_PHOTON, -1, STACK.astype(int))),
        {"axes": ["y", "x", "frame"], "missing": [-1]},
    ),
    "stack.npz": (lambda path: np.savez(path, stamps=FRAMES_FIRST, rate=1), STAMPS),
    "cube.npz": (lambda path: np.savez_compressed(path, counts=CUBE), HISTOGRAMS),
    "stack.mat": (mat5(FRAMES_FIRST), STAMPS),
    "cube.mat": (mat5(CUBE * 10.0, do_compression=True), HISTOGRAMS | {"count_scale": 10}),
    "struct.mat": (
        mat5({"run": {"label": "a", "counts": CUBE}, "other": CUBE[::-1]}, do_compression=True),
        HISTOGRAMS | {"variable": "data.run.counts"},
    ),
    "cells.mat": (mat5(cells(), do_compression=True), {"axes": ["y", "x"]}),
    "transposed-cells.mat": (mat5(cells().T), {"axes": ["x", "y"]}),
    "sparse.mat": (mat5(in_one_cell(SPARSE)), MATRIX),
    "events.mat": (mat5({name: EVENTS[name][:, None] for name in EVENTS}), {"variable": "data"}),
    "stack73.mat": (mat73(STACK), STAMPS | {"axes": ["y", "x", "frame"]}),
    "cube73.mat": (
        mat73({"counts": CUBE}, compression="gzip"),
        HISTOGRAMS | {"variable": "data.counts"},
    ),
    "cells73.mat": (mat73(cells()), {"axes": ["y", "x"]}),
    "sparse73.mat": (mat73(in_one_cell(SPARSE)), MATRIX),
    "quanticam.h5": (
        hdf5(
            {"run/frames": np.where(STACK == NO_PHOTON, STACK, BINS - 1 - STACK.astype(int))},
            chunks=(ROWS, COLUMNS, 7),
            dtype="u2",
            **hdf5plugin.LZ4(),
        ),
        STAMPS | {"axes": ["y", "x", "frame"], "variable": "/run/frames", "reversed": True},
    ),
    "reversed-cube.h5": (hdf5({"counts": CUBE[..., ::-1]}), HISTOGRAMS | {"reversed": True}),
    "matrix.h5": (hdf5({"counts": CUBE.reshape(-1, BINS)}), MATRIX | {"axes": ["pixel", "bin"]}),
    "ragged.h5": (ragged_hdf5, {"axes": ["y", "x"]}),
    "events.h5": (hdf5({f"photons/{name}": EVENTS[name] for name in EVENTS}), {}),
    "records.h5": (hdf5({"photons": RECORDS}), EVENT_OPTIONS | {"variable": "photons"}),
    "stack4.nc": (labelled("to_netcdf", engine="h5netcdf"), {"missing": [NO_PHOTON]}),
    "stack3.nc": (
        labelled(
            "to_netcdf",
            engine="scipy",
            unlimited_dims=["frame"],
            encoding={"stamps": {"_FillValue": NO_PHOTON}},
        ),
        {},
    ),
    "stack2.zarr": (labelled("to_zarr", zarr_format=2), STAMPS),
    "stack3.zarr": (labelled("to_zarr", zarr_format=3, consolidated=False), STAMPS),
    "stack.tif": (lambda path: tifffile.imwrite(path, FRAMES_FIRST), STAMPS),
    "zlib.tif": (lambda path: tifffile.imwrite(path, FRAMES_FIRST, compression="zlib"), STAMPS),
    "imagej.tif": (lambda path: tifffile.imwrite(path, FRAMES_FIRST, imagej=True), STAMPS),
    "appended.tif": (appended_tiff, STAMPS),
    "lzw.tif": (lzw_tiff, STAMPS),
    "frames": (pieces(FRAMES_FIRST, "frame{}.npy", np.save), STAMPS),
    "batches": (pieces(np.split(FRAMES_FIRST, [9, 50]), "{}.tif", tifffile.imwrite), STAMPS),
    "exposures": (pieces([CUBE // 3, CUBE - CUBE // 3], "{}.npy", np.save), HISTOGRAMS),
    "bins": (pieces(CUBE.transpose(2, 0, 1), "bin_{}.npy", np.save), HISTOGRAMS),
    "frames.bin": (raw_frames, STAMPS | {"shape": [ROWS, COLUMNS], "raw": {"words_before": 32}}),
    "scan.ptu": (ptu, {}),
    "events.npz": (lambda path: np.savez(path, **EVENTS), {}),
    "records.npy": (lambda path: np.save(path, RECORDS), {"axes": ["y", "x"]}),
    "table.npy": (lambda path: np.save(path, TABLE.T), EVENT_OPTIONS),
    "bare.csv": (lambda path: np.savetxt(path, TABLE, "%d", ","), EVENT_OPTIONS),
    "commented.txt": (lambda path: np.savetxt(path, TABLE, header="x y time"), {}),
    "weighted.csv": (weighted_events, {"first_pixel": 1}),
}


@pytest.fixture(scope="module")
def expected():
    dataset = stage.ingest_array(CUBE, CaptureOptions(**HISTOGRAMS)).compute()
    assert photons_of(dataset) == counted(STACK)
    return dataset


def assert_same(dataset, expected):
    xr.testing.assert_equal(dataset, expected)
    assert dataset.dtypes == expected.dtypes
    assert dataset.attrs["window"] == [0, BINS]
    assert dataset.attrs["warnings"] == []


@pytest.mark.parametrize("name", CASES)
def test_container_and_layout_do_not_matter(name, expected, tmp_path, monkeypatch):
    write, options = CASES[name]
    path = tmp_path / f"é {{a}} [1] 'b' {name}"
    write(path)
    capture = Capture(file=path, bins=BINS, **options)
    assert capture_shape(capture) == (ROWS, COLUMNS)
    assert_same(stage.ingest(capture), expected)

    # Tasks carry paths, and no photons.
    assert len(pickle.dumps(open_capture(capture))) < 3500 * len(capture.file)

    monkeypatch.setattr(stage, "BAND_BYTES", 6000)
    region = {"y": [1, 6], "x": [2, 9]}
    banded = stage.ingest(Capture(file=path, bins=BINS, region=region, **options))
    assert photons_of(banded) == counted(STACK[1:6, 2:9])


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))), ids=str)
@pytest.mark.parametrize(
    ("array", "depth"), [(STACK, "frame"), (CUBE, "bin")], ids=["stack", "cube"]
)
def test_axis_order_does_not_matter(order, array, depth, expected, tmp_path, monkeypatch):
    monkeypatch.setattr(stage, "BAND_BYTES", 4000)
    monkeypatch.setattr("spadpipe.capture.readers.containers.strided._MAPPED_BYTES", 300)
    np.save(tmp_path / "a.npy", array.transpose(order).copy())
    axes = [("y", "x", depth)[axis] for axis in order]
    capture = Capture(file=tmp_path / "a.npy", axes=axes, missing=[NO_PHOTON], bins=BINS)
    assert_same(stage.ingest(capture), expected)


@pytest.mark.parametrize("name", ["zlib.tif", "cells.mat"])
def test_bands_may_wait_on_disk(name, expected, tmp_path, monkeypatch):
    write, options = CASES[name]
    write(tmp_path / name)
    monkeypatch.setattr(stage, "BAND_BYTES", 4000)
    with parking_blocks_in(tmp_path):
        dataset = stage.ingest(Capture(file=tmp_path / name, bins=BINS, **options))
    assert_same(dataset.compute(), expected)


@pytest.mark.parametrize(
    ("array", "options"),
    [
        (cells(), {"axes": ["y", "x"]}),
        (SPARSE, MATRIX | {"pixel_order": "columns"}),
        (np.ma.masked_equal(STACK, NO_PHOTON), {"axes": ["y", "x", "frame"]}),
        (xr.DataArray(CUBE, dims=["y", "x", "bin"]), {}),
    ],
    ids=["cells", "sparse", "masked", "labelled"],
)
def test_arrays_in_memory(array, options, expected):
    assert_same(stage.ingest_array(array, CaptureOptions(bins=BINS, **options)), expected)


def test_ptu_gives_its_bin_width_and_frames(tmp_path):
    ptu(tmp_path / "a.ptu")
    dataset = stage.ingest(Capture(file=tmp_path / "a.ptu", frame_range=[1, 2]))
    assert dataset.attrs["seconds_per_unit"] == pytest.approx(55e-12, abs=0)
    assert dataset.attrs["window"] == [0, BINS]
    assert dataset["count"].sum() == (CUBE - CUBE // 2).sum()


@pytest.mark.parametrize("name", ["frames", "batches", "events.npz", "quanticam.h5"])
def test_frame_range_counts_across_files_in_natural_order(name, tmp_path):
    write, options = CASES[name]
    write(tmp_path / name)
    dataset = stage.ingest(Capture(file=tmp_path / name, bins=BINS, frame_range=[2, 21], **options))
    assert photons_of(dataset) == counted(STACK[..., 2:21])


@pytest.mark.parametrize("name", [name for name in CASES if "." in name and "zarr" not in name])
def test_a_file_cut_short_is_refused(name, tmp_path):
    write, options = CASES[name]
    path = tmp_path / name
    write(path)
    data = path.read_bytes()
    for size in (0, len(data) // 100, len(data) * 7 // 10 + 1):
        if size and path.suffix in (".csv", ".txt"):
            size = data.index(b"\n", size) + 3  # Text that ends with a whole line is whole.
        path.write_bytes(data[:size])
        with pytest.raises(SpadpipeError, match=rf"{name}.*(truncated|empty)"):
            capture_shape(Capture(file=path, bins=BINS, **options))
