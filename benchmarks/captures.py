"""Ingest and crop of a paper-sized stack of frames."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import yaml
from scipy import ndimage

import spadpipe
from benchmarks.timing import Row, compared, race, run_spadpipe
from spadpipe.arrays import Floats
from spadpipe.config.simulated import NO_PHOTON, SimulatedCapture

BINS, SIGMA = 4096, 4


def write_capture(folder: Path, axes: list[str], **settings: object) -> tuple[Path, Floats]:
    """A simulated capture as NPY. Returns its experiment file and its true delays."""
    frames = spadpipe.render(SimulatedCapture.model_validate(settings))
    stamps = frames["stamps"].transpose(*axes)
    file = np.lib.format.open_memmap(folder / "frames.npy", "w+", stamps.dtype, stamps.shape)
    da.store(stamps.data, file, lock=False)
    file.flush()
    capture = {"file": "frames.npy", "axes": axes, "missing": [NO_PHOTON], "bins": BINS}
    experiment = {
        "capture": capture | {"bin_width": "35 ps", "simulated": True},
        "estimator": {"method": "mean"},
        "bin_sizes": [1, 2, 4, 8, 16],
    }
    (folder / "capture.yaml").write_text(yaml.safe_dump(experiment))
    return folder / "capture.yaml", frames["tau"].values


def with_bincount(file: Path, axes: list[str]) -> Floats:
    """Histogram each pixel, smooth it, and take the mean within 3σ of the peak. σ is given."""
    stamps = np.load(file, mmap_mode="r").transpose([axes.index(a) for a in ("y", "x", "frame")])
    tau, times = np.empty(stamps.shape[:2]), np.arange(BINS)
    for y, row in enumerate(stamps):
        # One row at a time is contiguous and small, whatever the file's order.
        codes = np.minimum(row, BINS, order="C")
        histograms = np.array([np.bincount(own, minlength=BINS + 1)[:BINS] for own in codes])
        histograms[:, [0, -1]] = 0
        peaks = ndimage.gaussian_filter1d(histograms, SIGMA, output=np.float32).argmax(axis=1)
        for x, peak in enumerate(peaks):
            kept = slice(max(peak - 3 * SIGMA, 0), peak + 3 * SIGMA + 1)
            tau[y, x] = histograms[x, kept] @ times[kept] / histograms[x, kept].sum()
    return tau


def with_stages(file: Path) -> Floats:
    experiment = spadpipe.load_experiment(file)
    with dask.config.set(scheduler="synchronous"):
        return spadpipe.crop(spadpipe.ingest(experiment.capture), experiment.crop)["tau"].values


def ingest_and_crop(folder: Path) -> Iterator[Row]:
    for axes in (["frame", "y", "x"], ["y", "x", "frame"]):
        file, truth = write_capture(folder, axes)
        baseline, ours = race(
            partial(with_bincount, folder / "frames.npy", axes),
            partial(with_stages, file),
            rounds=3,
        )
        good = np.isfinite(ours.result)
        errors = [np.sqrt(np.mean((t.result - truth)[good] ** 2)) for t in (baseline, ours)]
        peak = max(
            run_spadpipe(stage, file, "--out", folder).result for stage in ("ingest", "crop")
        )
        yield compared(
            f"Ingest and crop, 192 × 128 × 10,000 frames ({', '.join(axes)}), against `bincount`",
            baseline,
            ours,
            "4×, 1 GB",
            f"RMSE {errors[0]:.3f} → {errors[1]:.3f} bins; peak {peak:.2f} GB",
        )
