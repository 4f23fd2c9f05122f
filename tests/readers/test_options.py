"""What each option of a capture does to its photons."""

import collections

import h5py
import numpy as np
import pytest
import scipy.io
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from readers.capture_files import BINS, CUBE, NO_PHOTON, STACK, counted, photons_of, read

from spadpipe.capture.readers.containers import strided
from spadpipe.capture.readers.containers.registry import variables_in
from spadpipe.config.capture import Capture, CaptureOptions
from spadpipe.errors import SpadpipeError
from spadpipe.stages import ingest as stage

STAMPS = {"axes": ["y", "x", "frame"], "missing": [NO_PHOTON]}


def ingested(array, **options):
    return stage.ingest_array(array, CaptureOptions(**options))


def saved(path, array):
    np.save(path, array)
    return path


@given(
    stack=st.sampled_from(
        [
            ("u1", [0, 1, 7, 255]),
            ("u2", [0, 1, 7, 30, 65535]),
            ("i4", [0, 1, 7, 5_180_000]),
            ("f4", [0, 1, 7, 2.5, np.nan]),
        ]
    ).flatmap(
        lambda kind: arrays(
            kind[0], array_shapes(min_dims=3, max_dims=3), elements=st.sampled_from(kind[1])
        )
    ),
    missing=st.sets(st.sampled_from([0, 7, 255, 65535])),
    budget=st.sampled_from([8, 60, 2**20]),
    fortran=st.booleans(),
)
def test_any_stack_is_counted_as_by_hand(stack, missing, budget, fortran):
    stack = np.asfortranarray(stack) if fortran else stack.copy()
    stack[0, 0, 0] = 1
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(stage, "BAND_BYTES", budget)
        dataset = ingested(stack, axes=["y", "x", "frame"], missing=missing)
    assert photons_of(dataset) == counted(stack, missing)


def test_counts_do_not_overflow_16_bits():
    dataset = ingested(np.full((1, 2, 70_000), 9, np.uint16), axes=["y", "x", "frame"])
    assert photons_of(dataset) == {(0, 0, 9): 70_000, (0, 1, 9): 70_000}
    assert dataset.attrs["frames"] == 70_000


def test_counts_keep_sign_and_fraction_and_infinite_ones_mask_their_pixel():
    cube = np.array([[[-3, 0, 0.25], [np.nan, 2, -99], [np.inf, 1, 0]]])
    dataset = ingested(cube, axes=["y", "x", "bin"], missing=[-99])
    assert photons_of(dataset) == {(0, 0, 0): -3, (0, 0, 2): 0.25, (0, 1, 1): 2, (0, 2, 1): 1}
    assert dataset["user_mask"].values.tolist() == [[False, False, True]]
    assert "infinite" in dataset.attrs["warnings"][0]


def test_reversal_without_a_bin_count_says_what_it_assumed():
    stack = np.array([[[700, 0xFFC, 702]]], dtype=np.uint16)
    dataset = ingested(stack, axes=["y", "x", "frame"], missing=[0xFFC], reversed=True)
    assert photons_of(dataset) == {(0, 0, 4095 - 702): 1, (0, 0, 4095 - 700): 1}
    assert "taken to have 4096 codes" in dataset.attrs["warnings"][0]


def test_reversal_uses_the_bin_count_and_offsets_come_after_it(tmp_path):
    offsets = np.arange(60).reshape(6, 10) / 4
    offsets[2, 2] = np.nan
    options = {"reversed": True, "bins": 4096, "offsets": saved(tmp_path / "o.npy", offsets)}
    dataset = ingested(STACK, **STAMPS, **options)
    shift = np.nan_to_num(offsets)
    assert photons_of(dataset) == {
        (y, x, 4095 - code - shift[y, x]): count for (y, x, code), count in counted(STACK).items()
    }
    assert dataset.attrs["window"] == [-59 / 4, 4096]
    assert np.argwhere(dataset["user_mask"].values).tolist() == [[2, 2]]
    assert "offsets" in dataset.attrs["warnings"][0]


def test_maps_may_cover_the_sensor_or_the_region(tmp_path):
    mask = np.zeros((6, 10), bool)
    mask[3, 4] = True
    depth = np.full((3, 10), 15.0)
    dataset = ingested(
        STACK,
        **STAMPS,
        region={"y": [2, 5]},
        mask=saved(tmp_path / "mask.npy", mask),
        reference=saved(tmp_path / "depth.npy", depth),
        reference_unit="cm",
        reference_zero=5,
        bin_width="100 ps",
    )
    assert np.argwhere(dataset["user_mask"].values).tolist() == [[1, 4]]
    np.testing.assert_allclose(dataset["reference"], 5 + 10.00692, rtol=1e-6)  # 30 cm of light
    assert dataset.attrs["seconds_per_unit"] == pytest.approx(1e-10, abs=0)


def test_coates_recovers_the_rates_behind_first_photons():
    rates, cycles = np.array([0.1, 0.8, 0.05, 0.4]), 10_000
    detected = cycles * np.exp(-(np.cumsum(rates) - rates)) * -np.expm1(-rates)
    cube = np.tile(detected[::-1], (2, 3, 1))
    dataset = ingested(cube, axes=["y", "x", "bin"], reversed=True, coates=True, frames=cycles)
    np.testing.assert_allclose(dataset["count"], np.tile(cycles * rates, 6), rtol=1e-12)


def test_coates_stays_finite_where_every_frame_fired():
    dataset = ingested(np.array([[[1, 1, 2, 5]]]), axes=["y", "x", "frame"], coates=True)
    np.testing.assert_allclose(dataset["count"], 4 * np.log([2, 2, 3]))
    assert "every frame" in dataset.attrs["warnings"][0]


@pytest.mark.parametrize(
    ("array", "options", "message"),
    [
        (STACK, {"axes": ["y", "x", "frame"], "bins": BINS}, "stamp 4092.*`missing`"),
        (STACK, STAMPS | {"frames": 7}, "gives 120 frames"),
        (STACK, STAMPS | {"region": {"x": [0, 11]}}, "10 columns.*region.x"),
        (STACK, STAMPS | {"frame_range": [0, 121]}, "120 frames"),
        (STACK, STAMPS | {"shape": [10, 6]}, "6 rows and 10 columns"),
        (STACK, {}, "Give `axes`"),
        (STACK, {"axes": ["y", "x"]}, "6 × 10 × 120 uint16.*does not fit"),
        (STACK[0], STAMPS, "10 × 120 uint16.*does not fit"),
        (STACK[:1, 3:4], STAMPS, "no photons"),
        (CUBE, {"axes": ["y", "x", "time"]}, "Write `bin`"),
        (CUBE - 1, {"axes": ["y", "x", "frame"]}, "negative stamp -1"),
        (CUBE, {"axes": ["y", "x", "bin"], "frame_range": [0, 2]}, "no frames"),
        (CUBE, {"axes": ["y", "x", "bin"], "coates": True}, "Give `frames`"),
        (CUBE, {"axes": ["y", "x", "bin"], "coates": True, "frames": 5}, "photons in 5 `frames`"),
        (-CUBE, {"axes": ["y", "x", "bin"], "coates": True, "frames": 500}, "negative counts"),
        (np.ones((5, 16)), {"axes": ["bin", "pixel"]}, r"`shape`, perhaps \[4, 4\]"),
        (
            np.array([[4, 0, 9]]),
            {"axes": ["x", "y", "time"], "shape": [4, 4]},
            "x = 4.*first_pixel",
        ),
        (np.array([[0.5, 0, 9]]), {"axes": ["x", "y", "time"]}, "no whole numbers"),
        (xr.DataArray(CUBE, dims=["y", "x", "bin"]), {"axes": ["bin", "y", "x"]}, "names its axes"),
    ],
)
def test_options_that_do_not_fit_the_data_are_named(array, options, message):
    with pytest.raises(SpadpipeError, match=message):
        ingested(array, **options)


def test_a_transposed_mask_is_refused(tmp_path):
    with pytest.raises(SpadpipeError, match=r"mask\.npy: is 10 × 6.*Transpose"):
        ingested(STACK, **STAMPS, mask=saved(tmp_path / "mask.npy", np.zeros((10, 6))))


def test_every_file_is_an_input_in_natural_order(tmp_path):
    files = [saved(tmp_path / f"f{number}.npy", STACK[..., 0]) for number in (1, 2, 10)]
    mask = saved(tmp_path / "mask.npy", STACK[..., 0])
    capture = Capture.model_validate({"file": "f*.npy", "mask": mask}, context={"folder": tmp_path})
    assert list(capture.input_files()) == [mask, *files]
    assert Capture(**capture.model_dump(mode="json")) == capture
    with pytest.raises(ValueError, match="named twice"):
        Capture(file=[tmp_path / "f*.npy", files[0]])
    (tmp_path / "notes.txt").touch()
    with pytest.raises(ValueError, match="several kinds of file"):
        Capture(file=tmp_path)


@pytest.mark.parametrize("name", ["a.zarr", "a.nc"])
def test_a_file_that_says_it_is_simulated_is_labelled(name, tmp_path):
    dataset = xr.Dataset({"counts": (("y", "x", "bin"), CUBE)})
    if name == "a.nc":
        dataset.assign_attrs(simulated=1).to_netcdf(tmp_path / name, engine="h5netcdf")
    else:
        dataset.assign_attrs(simulated=True).to_zarr(tmp_path / name, zarr_format=2)
    assert read(tmp_path / name).attrs["simulated"] is True


def test_picosecond_stamps_far_from_zero_take_one_entry_each(tmp_path):
    rng = np.random.default_rng(0)
    cells = np.empty((16, 20), object)
    for pixel in np.ndindex(cells.shape):
        cells[pixel] = rng.integers(5_180_000, 5_380_000, 9 * (rng.random() > 0.6), np.int32)
    scipy.io.savemat(tmp_path / "a.mat", {"stamps": cells})
    dataset = read(tmp_path / "a.mat", axes=["y", "x"])
    stamps = [(*pixel, stamp) for pixel, cell in np.ndenumerate(cells) for stamp in cell.tolist()]
    assert photons_of(dataset) == collections.Counter(stamps)
    times = [stamp for *_, stamp in stamps]
    assert dataset.attrs["window"] == [min(times), max(times) + 1]


@pytest.mark.parametrize(
    ("name", "variable"),
    [
        ("bonn/steps_0-6-12.mat", "SPAD_5mm"),
        ("bonn/letters_board_0-6-12.mat", "SPAD_5mm"),
        ("bonn/golf_ball.mat", "SPAD_0mm"),
        ("stanford/mannequin.mat", "meas"),
    ],
)
def test_public_captures_match_their_libraries(name, variable, real_capture):
    path = real_capture(name)
    if variable == "meas":
        with h5py.File(path) as file:
            cube, axes = file[variable][()], ["bin", "x", "y"]
    else:
        cube, axes = scipy.io.loadmat(path)[variable], ["y", "x", "bin"]
    dataset = read(path, variable=variable, axes=axes)
    np.testing.assert_array_equal(dataset["run_length"], np.count_nonzero(cube, axis=2))
    np.testing.assert_array_equal(dataset["time"], np.nonzero(cube)[2])
    np.testing.assert_array_equal(dataset["count"], cube[cube != 0])


@pytest.mark.parametrize("dtype", ["<u2", ">i4"])
@pytest.mark.parametrize("columns", [slice(0, 300), slice(5, 290)])
def test_a_band_of_every_frame_is_read_as_numpy_cuts_it(tmp_path, monkeypatch, dtype, columns):
    monkeypatch.setattr(strided, "_MAPPED_BYTES", 10_000)
    frames = np.random.default_rng(0).integers(0, 4096, (9, 16, 300)).astype(dtype)
    np.save(tmp_path / "frames.npy", frames)
    (stored,) = variables_in(tmp_path / "frames.npy").values()
    index = slice(2, 8), slice(3, 6), columns
    np.testing.assert_array_equal(stored.read(index), frames[index])
