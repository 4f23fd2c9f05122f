"""The estimate stage: the bootstrap, in parallel over tiles of pixels and spans of trials."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import dask
import numpy as np
import xarray as xr
from dask.delayed import Delayed

from spadpipe.arrays import Floats, Integers
from spadpipe.config.measurement import Measurement
from spadpipe.errors import SpadpipeError
from spadpipe.estimators.accuracy import capture_variance, measured_accuracy
from spadpipe.estimators.bootstrap import Bootstrap, bootstrap
from spadpipe.estimators.custom import Custom
from spadpipe.estimators.pixel import estimator_for
from spadpipe.estimators.pixel_estimator import PixelEstimator
from spadpipe.estimators.spatial import SPATIAL_METHODS
from spadpipe.estimators.spatial.method import Frame
from spadpipe.sensor.footprints import Footprints
from spadpipe.sensor.pixel_grid import PixelGrid
from spadpipe.sensor.pixels import Pixels
from spadpipe.sensor.receiver import Receiver
from spadpipe.stages.bin import MAX_PHOTONS_PER_PIXEL, RESOLUTION
from spadpipe.stages.tiles import (
    Tile,
    TileArrays,
    TrialLight,
    pixel_grids,
    receiver_of,
    tiles,
)
from spadpipe.store.blocks import Block, gather_blocks, join_blocks
from spadpipe.store.schema import RATIO, TIME, TIME_SQUARED, Schema, Variable, inherited, labelled

MEASURED: Schema = {
    "n": RESOLUTION,
    "mse": Variable(("n",), TIME_SQUARED, "measured mean squared error against tau"),
    "mse_se": Variable(
        ("n",), TIME_SQUARED, "standard error of mse; real exposures: between captures"
    ),
    "bias": Variable(("n",), TIME_SQUARED, "mean of (pixel's centre - tau)^2"),
    "variance": Variable(("n",), TIME_SQUARED, "mean of (estimate - pixel's centre)^2"),
    "cross_term": Variable(("n",), TIME_SQUARED, "mse - bias - variance; 0 under even light"),
    "variance_se": Variable(("n",), TIME_SQUARED, "standard error of variance"),
    "estimator_bias": Variable(("n",), TIME_SQUARED, "part of variance that is systematic"),
    "outlier_rate": Variable(("n",), RATIO, "estimates over 3 effective pulse widths off"),
    "empty_rate": Variable(("n",), RATIO, "pixels without a photon"),
}
ESTIMATES: Schema = {
    **MEASURED,
    "tau_estimate": Variable(("n", "y", "x"), TIME, "depth map of the first trial; NaN if empty"),
    "tau_average": Variable(("n", "y", "x"), TIME, "depth map averaged over the trials"),
    "probe_estimate": Variable(("n", "draw"), TIME, "estimates at the probe; NaN if empty"),
    "probe_centre": Variable(("n",), TIME, "mean delay of the probe's pixel"),
}

# Spans of trials depend on the data and the config alone, since each has its own random streams.
_STAMPS_PER_SPAN = 5e7
_STAMPS_PER_TILE = 1e8
_LEAST_TILES = 4
_MOST_PIXELS_PER_TILE = 2**14
_MOST_PROBE_DRAWS = 5000


@dataclass(frozen=True)
class _Measuring:
    """All that a worker needs beside a tile's arrays."""

    light: TrialLight
    receiver: Receiver
    estimator: PixelEstimator
    settings: Measurement
    grid: PixelGrid

    def run(self, pixels: Pixels, streams: Integers, trials: range, keep: int) -> Bootstrap:
        return bootstrap(
            pixels,
            self.receiver,
            self.estimator,
            trials=len(trials),
            key=[self.grid.n, trials.start, self.settings.seed],
            streams=streams,
            skip_empty=self.settings.skips_empty,
            keep=keep,
        )


def estimate(
    binned: xr.Dataset,
    settings: Measurement,
    *,
    estimator: Callable[..., Floats] | None = None,
    chunk_pixels: int | None = None,
) -> xr.Dataset:
    """Measure the error at each resolution, by repeating the exposure.

    Parameters
    ----------
    binned : xarray.Dataset
        What `bin_pixels` returns.
    settings : Experiment
        Its `estimator`, `bootstrap`, `spatial`, `trials`, `seed` and `probe` are read.
    estimator : callable, optional
        A function with the signature of `estimate_delay`, to use in place of the configured one.
    chunk_pixels : int, optional
        The pixels in one dask task. It changes no number.

    Returns
    -------
    xarray.Dataset
        `mse` and its parts for each N, in time units², and sample depth maps.

    Examples
    --------
    >>> import spadpipe
    >>> keys = {"scene": {"preset": "sigmoid"}, "resolutions": [16, 64]}
    >>> experiment = spadpipe.load_experiment(keys)
    >>> truth = spadpipe.synthesize(experiment.scene)
    >>> binned = spadpipe.bin_pixels(truth, experiment)
    >>> round(float(estimate(binned, experiment)["mse"].sel(n=16)), 3)
    0.018
    """
    light, receiver = TrialLight.of(binned, settings.bootstrap), receiver_of(binned)
    chosen = Custom(function=estimator) if estimator else estimator_for(dict(settings.estimator))
    stamps = light.alpha0 * settings.trials
    if binned.attrs["source"] == "scene":
        stamps += float(receiver.floor.photons(*receiver.window)) * settings.trials
    elif light.share:
        stamps = _thinned_stamps(binned, light) * settings.trials
    counts = binned["pixels"].values.tolist()
    wanted_tiles = max(_LEAST_TILES, stamps / _STAMPS_PER_TILE)
    sizes = [
        chunk_pixels or min(_MOST_PIXELS_PER_TILE, math.ceil(n / wanted_tiles)) for n in counts
    ]
    blocks = []
    for grid, count, own in zip(pixel_grids(binned), counts, tiles(binned, sizes), strict=True):
        job = dask.delayed(_Measuring(light, receiver, chosen, settings, grid), traverse=False)
        spans = min(settings.trials, math.ceil(stamps / count / _STAMPS_PER_SPAN))
        blocks.append(_resolution(job, own, _trial_spans(settings.trials, spans)))
    arrays = gather_blocks(blocks, label="estimate")
    attrs = inherited(binned) | {
        "trials": settings.trials,
        "seed": settings.seed,
        "draw": settings.bootstrap.draw if binned.attrs["source"] == "capture" else None,
        "share": light.share,
        "samples_per_pixel": settings.bootstrap.samples_per_pixel,
        "skips_empty": settings.skips_empty,
        "probe": [settings.probe.y, settings.probe.x],
        "estimator": chosen.label,
        "oracle": chosen.oracle,
    }
    dataset = labelled(ESTIMATES, {"n": binned["n"].values, **arrays}, attrs)
    return dataset.squeeze("y") if len(binned.attrs["cells"]) == 1 else dataset


def _thinned_stamps(binned: xr.Dataset, light: TrialLight) -> float:
    """The photons of one real exposure, background included."""
    assert light.share
    pooled = float(binned["count"].sum()) / binned.sizes["n"]
    stamps = pooled * light.share / binned.attrs["largest_share"]
    if (most := stamps / int(binned["pixels"][0])) > MAX_PHOTONS_PER_PIXEL:
        raise SpadpipeError(
            f"bootstrap.share: it gives a pixel at N = {int(binned['n'][0])} {most:.3g} photons a "
            f"trial, above the limit of {MAX_PHOTONS_PER_PIXEL:g}. Lower it, or raise that N."
        )
    return max(stamps, 1)


def _trial_spans(trials: int, spans: int) -> list[range]:
    return [range(*ends) for ends in pairwise(trials * i // spans for i in range(spans + 1))]


def _resolution(job: Delayed, own: Sequence[Tile], spans: Sequence[range]) -> Delayed:
    results = [[dask.delayed(_run_tile)(job, tile.arrays, span) for span in spans] for tile in own]
    names = ("pixel_index", "area", "tau_mean", "tau_variance")
    places = dask.delayed(join_blocks)(
        [{name: tile.arrays[name] for name in names} for tile in own]
    )
    probe = dask.delayed(_nearest_to_probe)(job, places)
    probes = [dask.delayed(_run_probe)(job, tile.arrays, probe) for tile in own]
    return dask.delayed(_summarise)(job, places, results, probes)


def _run_tile(job: _Measuring, arrays: TileArrays, trials: range) -> Block:
    parts = []
    for batch, some in job.light.pixels(arrays).batches():
        tallies, estimates = job.run(some, arrays["pixel_index"][batch], trials, keep=1)
        parts.append({"tallies": tallies, "first": estimates[:, 0], "centre": some.centre})
    return join_blocks(parts)


def _nearest_to_probe(job: _Measuring, places: Block) -> int:
    """The pixel under the probe, or the nearest one that is not masked."""
    (height, width), probe = job.grid.cells, job.settings.probe
    cell = min(int(probe.y * height), height - 1), min(int(probe.x * width), width - 1)
    wanted = np.divmod(job.grid.pixel_of_cells()[cell], job.grid.n)
    rows, columns = np.divmod(places["pixel_index"], job.grid.n)
    return int(places["pixel_index"][np.hypot(rows - wanted[0], columns - wanted[1]).argmin()])


def _run_probe(job: _Measuring, arrays: TileArrays, probe: int) -> Block:
    found = np.flatnonzero(arrays["pixel_index"] == probe)
    if len(found) == 0:
        return {}
    draws = job.settings.probe.draws or min(job.settings.trials, _MOST_PROBE_DRAWS)
    pixel = job.light.pixels(arrays).take(found)
    estimates = job.run(pixel, np.array([probe]), range(draws), keep=draws).estimates
    return {"probe_estimate": estimates, "probe_centre": pixel.centre}


def _summarise(
    job: _Measuring, places: Block, results: Sequence[Sequence[Block]], probes: Sequence[Block]
) -> Block:
    by_span = [join_blocks(span) for span in zip(*results, strict=True)]
    tallies, centre = sum(span["tallies"] for span in by_span), by_span[0]["centre"]
    assert isinstance(tallies, np.ndarray)
    footprints = Footprints(places["area"], places["tau_mean"], places["tau_variance"], centre)
    accuracy = measured_accuracy(footprints, tallies, job.settings.trials)
    if job.light.share:
        accuracy["mse_se"] = _error_between_captures(job, footprints, tallies, accuracy)
    block = {name: np.array([value]) for name, value in accuracy.items()}
    with np.errstate(invalid="ignore"):
        average = centre + tallies[:, 1] / tallies[:, 0]
    pixel_of_cells, spatial = (
        job.grid.pixel_of_cells(),
        SPATIAL_METHODS[job.settings.spatial.method],
    )
    for name, values in (("tau_estimate", by_span[0]["first"]), ("tau_average", average)):
        on_grid = np.full(job.grid.size, np.nan)
        on_grid[places["pixel_index"]] = values
        depth_map = spatial.depth_map(Frame(on_grid.reshape(job.grid.shape)))
        block[name] = depth_map.ravel()[pixel_of_cells][None]
    return block | dict(next(probe for probe in probes if probe))


def _error_between_captures(
    job: _Measuring, footprints: Footprints, tallies: Floats, accuracy: dict[str, float]
) -> float:
    """All trials share one capture and one pseudo ground truth, whose noise no trial averages."""
    attrs, trials, mse = job.light.attrs, job.settings.trials, accuracy["mse"]
    assert job.light.share
    from_trials = np.nan_to_num(accuracy["mse_se"]) ** 2
    with np.errstate(invalid="ignore", divide="ignore"):
        from_capture = capture_variance(
            footprints,
            tallies,
            trials=trials,
            trial_variance=from_trials * trials,
            chance=job.light.share / attrs["largest_share"],
        )
    # An error e against a truth that is off by n is squared as e² − 2en + n².
    noise = attrs["truth_noise"]
    from_truth = (4 * noise * max(mse - noise, 0) + 2 * noise**2) / attrs["valid_cells"]
    return math.sqrt(from_trials + from_capture + from_truth)
