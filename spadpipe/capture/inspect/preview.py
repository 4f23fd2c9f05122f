"""A quick ingest and crop with default settings."""

import tempfile
from pathlib import Path
from typing import NamedTuple

import dask.array as da
import numpy as np
import xarray as xr

from spadpipe.arrays import Floats
from spadpipe.capture.crop.warnings import suggested_gate
from spadpipe.config.capture import Capture
from spadpipe.config.crop import Crop
from spadpipe.errors import SpadpipeError
from spadpipe.stages.crop import crop
from spadpipe.stages.ingest import ingest
from spadpipe.store.blocks import parking_blocks_in

_HISTOGRAM_BINS = 2048
_MOST_STRAYS = 3


class Preview(NamedTuple):
    """What a capture shows at first sight. Where the crop failed, `truth` is its error."""

    photons_per_pixel: float
    empty_share: float
    window: tuple[float, float]
    edges: Floats
    histogram: Floats
    simulated: bool
    gate: tuple[float, float] | None
    truth: xr.Dataset | SpadpipeError


def preview_of(capture: Capture) -> Preview:
    with tempfile.TemporaryDirectory() as scratch, parking_blocks_in(Path(scratch)):
        photons = ingest(capture)
        edges, histogram = _summed_histogram(photons)
        truth: xr.Dataset | SpadpipeError
        try:
            gate, truth = _crop_without_strays(photons)
        except SpadpipeError as error:
            gate, truth = None, error
    lengths = photons["run_length"].to_numpy()
    return Preview(
        photons_per_pixel=float(histogram.sum()) / lengths.size,
        empty_share=float(np.mean(lengths == 0)),
        window=tuple(photons.attrs["window"]),
        edges=edges,
        histogram=histogram,
        simulated=photons.attrs["simulated"],
        gate=gate,
        truth=truth,
    )


def _summed_histogram(photons: xr.Dataset) -> tuple[Floats, Floats]:
    """Whole codes get bins of a whole number of codes, or the bins would beat against them."""
    times, counts = photons["time"].data, photons["count"].data
    first, last = map(float, da.compute(times.min(), times.max()))
    width = (last - first + 1) / _HISTOGRAM_BINS
    if times.dtype.kind != "f" or width > 1:
        width = np.ceil(width)
    bins = int((last - first) / width + 0.5) + 2
    limits = (first - min(width, 1) / 2, first - min(width, 1) / 2 + bins * width)
    weights = da.maximum(counts, 0).astype(np.float64)
    histogram, edges = da.histogram(times, bins=bins, range=limits, weights=weights)
    return np.asarray(edges), histogram.compute()


def _crop_without_strays(photons: xr.Dataset) -> tuple[tuple[float, float] | None, xr.Dataset]:
    """Follow the crop's own advice on gates, as a user would."""
    gate = None
    truth = crop(photons, Crop())
    for _ in range(_MOST_STRAYS):
        advice = suggested_gate(truth.attrs["warnings"])
        if advice is None or advice[0] >= advice[1]:
            break
        gate = advice
        truth = crop(photons, Crop(gate=gate))
    return gate, truth.drop_dims("entry").compute()


def signal_to_background(truth: xr.Dataset, preview: Preview) -> float:
    """Signal photons over the background's, in the gate or else wherever the capture has
    photons."""
    start, stop = preview.gate or (-np.inf, np.inf)
    length = min(stop, preview.edges[-1]) - max(start, preview.edges[0])
    valid = np.isfinite(truth["tau"].to_numpy())
    background = truth["floor"].to_numpy()[valid].sum() * length
    return float(truth["signal"].to_numpy()[valid].sum() / background) if background else np.inf
