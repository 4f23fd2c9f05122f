"""Files as other programs write them, some of them spread over several."""

import struct
import zlib
from pathlib import Path

import h5py
import numpy as np
import OpenEXR
import pandas as pd
import pytest
import scipy.io
import tifffile
from readers.capture_files import (
    CUBE,
    NO_PHOTON,
    STACK,
    cells,
    counted,
    photons_of,
    read,
    save_mat73,
)

from spadpipe import SpadpipeError
from spadpipe.capture.readers.containers.registry import files_behind
from spadpipe.capture.readers.maps import open_map
from spadpipe.config.maps import MapFile
from spadpipe.store.checksums import input_checksums

MAP = np.arange(12, dtype="f4").reshape(3, 4) / 4
FRAMES = np.moveaxis(STACK, 2, 0)
KEYS = {"axes": ["frame", "y", "x"], "missing": [NO_PHOTON]}


def values(file, **keys):
    return open_map(MapFile(file=file, **keys)).values


def checksum(file):
    return input_checksums([file], cache=file.with_name("cache.json"), behind=files_behind)[file]


def write_exr(path, **channels):
    OpenEXR.File({"type": OpenEXR.scanlineimage}, channels).write(str(path))


def write_behind_a_user_block(path):
    with h5py.File(path, "w", userblock_size=4096) as file:
        file["tau"] = MAP


@pytest.mark.parametrize(
    ("name", "write"),
    [
        (
            "a.pfm",
            lambda path: path.write_bytes(b"Pf\n4 3\n-1.0\n" + MAP[::-1].astype("<f4").tobytes()),
        ),
        (
            "b.pfm",
            lambda path: path.write_bytes(b"Pf\n4 3\n1.0\n" + MAP[::-1].astype(">f4").tobytes()),
        ),
        ("a.exr", lambda path: write_exr(path, Z=MAP)),
        ("b.exr", lambda path: write_exr(path, R=MAP, G=MAP, B=MAP)),
        ("a.mat", lambda path: scipy.io.savemat(path, {"tau": MAP, "note": "text"}, format="4")),
        ("a.h5", write_behind_a_user_block),
        ("a.npy", lambda path: np.save(path, MAP[None, :, None])),
    ],
)
def test_a_depth_map(name, write, tmp_path):
    write(tmp_path / name)
    np.testing.assert_array_equal(values(tmp_path / name), MAP)


def test_hdf5_from_matlab_7_4():
    file = Path(scipy.io.__file__).parent / "matlab/tests/data/testhdf5_7.4_GLNX86.mat"
    np.testing.assert_allclose(values(file), np.arange(9) * np.pi / 4)


def grey_png(bits, row, more=b""):
    def chunk(body):
        return struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))

    header = chunk(b"IHDR" + struct.pack(">IIBBBBB", 4, 1, bits, 0, 0, 0, 0))
    pixels = chunk(b"IDAT" + zlib.compress(b"\0" + row))
    return b"\x89PNG\r\n\x1a\n" + header + (more and chunk(more)) + pixels + chunk(b"IEND")


@pytest.mark.parametrize(
    ("png", "levels"),
    [
        (grey_png(4, b"\x01\x2f"), [0, 1, 2, 15]),
        (grey_png(2, b"\x1b"), [0, 1, 2, 3]),
        (grey_png(8, b"\0\5\6\7", b"tRNS\0\0"), [np.nan, 5, 6, 7]),
    ],
    ids=["4 bits", "2 bits", "a transparent level"],
)
def test_png_levels(png, levels, tmp_path):
    (tmp_path / "a.png").write_bytes(png)
    np.testing.assert_array_equal(values(tmp_path / "a.png"), levels)


def test_tiff_of_12_bits(tmp_path):
    # Two levels lie in three bytes. tifffile's wheels read that, but need not write it.
    tifffile.imwrite(tmp_path / "a.tif", np.array([[0x00, 0x1F, 0xFF]] * 2, "u1"), metadata=None)
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+") as file:
        file.pages.first.tags["BitsPerSample"].overwrite(12)
        file.pages.first.tags["ImageWidth"].overwrite(2)
    assert values(tmp_path / "a.tif").tolist() == [[1, 4095]] * 2


def test_text_grids(tmp_path):
    file = tmp_path / "a.csv"
    pd.DataFrame(MAP > 1).to_csv(file, header=False, index=False)
    np.testing.assert_array_equal(values(file), MAP > 1)
    file.write_text("4.25,4.5,\n4.5,4.75,\n5.0,5.25,\n")
    assert values(file).shape == (3, 3)
    pd.DataFrame((4000 + 100 * MAP).astype(int)).to_csv(file, index=False)
    with pytest.raises(SpadpipeError, match="may number the columns or be data"):
        values(file)
    np.savetxt(file, np.arange(12).reshape(3, 4), "%d", ",")
    assert values(file).shape == (3, 4)
    file.write_text("1.5,2\n3,4\nSecond curve\n5,6\n")
    with pytest.raises(SpadpipeError, match=r"line 3.*go on in line 4"):
        values(file)


def test_lines_that_end_in_a_delimiter_fit_a_capture(tmp_path):
    np.save(tmp_path / "a.npy", CUBE)
    (tmp_path / "mask.csv").write_text("1," + "0," * 9 + "\n" + ("0," * 10 + "\n") * 5)
    assert (
        read(tmp_path / "a.npy", axes=["y", "x", "bin"], mask=tmp_path / "mask.csv")[
            "user_mask"
        ].sum()
        == 1
    )


def test_axes_of_length_one_are_dropped(tmp_path):
    np.save(tmp_path / "a.npy", FRAMES[:, None, None])
    assert photons_of(read(tmp_path / "a.npy", **KEYS)) == counted(STACK)
    np.save(tmp_path / "a.npy", FRAMES[:, None, :, :1])
    with pytest.raises(SpadpipeError, match="more than one of its axes of length 1"):
        read(tmp_path / "a.npy", **KEYS)


def test_an_ome_series_over_several_files_counts_once(tmp_path):
    names, (_, rows, columns) = [f"run_{i}.ome.tif" for i in range(3)], FRAMES.shape
    parts = "".join(
        f'<TiffData FirstT="{2 * i}" IFD="0" PlaneCount="2">'
        f'<UUID FileName="{name}">urn:uuid:{i}</UUID></TiffData>'
        for i, name in enumerate(names)
    )
    sizes = f'SizeX="{columns}" SizeY="{rows}" SizeC="1" SizeZ="1" SizeT="6"'
    pixels = f'<Pixels DimensionOrder="XYCZT" Type="uint16" {sizes}>{parts}</Pixels>'
    image = f'<Image ID="Image:0">{pixels}</Image>'

    def write(i, frames):
        xml = f'<?xml version="1.0"?><OME UUID="urn:uuid:{i}">{image}</OME>'
        tifffile.imwrite(tmp_path / names[i], frames, description=xml, metadata=None)

    for i in range(3):
        write(i, FRAMES[2 * i : 2 * i + 2])
    for file in (names[0], names[1], "run_*.ome.tif"):
        assert photons_of(read(tmp_path / file, **KEYS)) == counted(STACK[..., :6])
    before = checksum(tmp_path / names[0])
    write(2, FRAMES[:2])
    assert checksum(tmp_path / names[0]) != before
    (tmp_path / names[2]).unlink()
    with pytest.raises(SpadpipeError, match="some are absent"):
        read(tmp_path / names[0], **KEYS)


@pytest.mark.parametrize("how", ["virtual", "external link", "soft link"])
def test_hdf5_that_draws_on_another_file(how, tmp_path):
    def write_source(frames):
        with h5py.File(tmp_path / "source.h5", "w") as file:
            file["raw"] = frames

    write_source(FRAMES)
    with h5py.File(main := tmp_path / "main.h5", "w") as file:
        if how == "virtual":
            layout = h5py.VirtualLayout(FRAMES.shape, FRAMES.dtype)
            layout[:] = h5py.VirtualSource("source.h5", "raw", FRAMES.shape)
            file.create_virtual_dataset("frames", layout)
        else:
            file["frames"] = h5py.ExternalLink("source.h5", "raw")
        file["entry/data"], file["entry/up"] = h5py.SoftLink("/frames"), h5py.SoftLink("/")
    keys = KEYS | {"variable": "entry/data" if how == "soft link" else "frames"}
    assert photons_of(read(main, **keys)) == counted(STACK)
    before = checksum(main)
    write_source(FRAMES[::-1])
    assert checksum(main) != before
    (tmp_path / "source.h5").unlink()
    with pytest.raises(SpadpipeError, match=r"source\.h5, which is absent"):
        read(main, **KEYS, variable="frames")


def test_text_in_a_cell_is_no_stamps(tmp_path):
    array = cells()
    array[2, 2] = np.array([[104, 111, 116]], "u2")
    save_mat73(tmp_path / "a.mat", {"stamps": array})
    with h5py.File(tmp_path / "a.mat", "r+") as file:
        file["#refs#/stamps(2, 2)"].attrs["MATLAB_class"] = np.bytes_("char")
    with pytest.raises(SpadpipeError, match="holds text"):
        read(tmp_path / "a.mat", axes=["y", "x"])
