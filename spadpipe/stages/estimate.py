"""The estimate stage: the bootstrap, in parallel over tiles of pixels and spans of trials."""

import math
from collections.abc import Callable, Sequence
from functools import reduce

import dask
import dask.array as da
import numpy as np
import xarray as xr
from dask.delayed import Delayed

from spadpipe.arrays import Floats
from spadpipe.config.measurement import Measurement
from spadpipe.errors import SpadpipeError
from spadpipe.estimators.accuracy import accuracy_of_frames, capture_variance, measured_accuracy
from spadpipe.estimators.custom import Custom
from spadpipe.estimators.pixel import estimator_for
from spadpipe.estimators.scoring import Relief
from spadpipe.estimators.spatial import spatial_method
from spadpipe.estimators.spatial.custom import CustomSpatial, SpatialFunction
from spadpipe.runs import Runs, offsets_from_lengths
from spadpipe.sensor.footprints import Footprints
from spadpipe.sensor.upsampling import Upsample, points, upsampled
from spadpipe.stages.bin import MAX_PHOTONS_PER_PIXEL, RESOLUTION
from spadpipe.stages.light import TrialLight, receiver_of
from spadpipe.stages.measuring import Measuring, work_of_a_trial
from spadpipe.stages.processing import processed_frames, trial_spans
from spadpipe.stages.tiles import Tile, TileArrays, pixel_grids, tiles
from spadpipe.store.blocks import Block, costly_block, gather_blocks, join_blocks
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
    "mae": Variable(("n",), TIME, "measured mean absolute error against tau"),
    "mae_se": Variable(("n",), TIME, "standard error of mae, between trials"),
    "miss_rate": Variable(("n",), RATIO, "share of the scene off by more than `tolerance`"),
    "miss_rate_se": Variable(("n",), RATIO, "standard error of miss_rate, between trials"),
    "mse_unprocessed": Variable(("n",), TIME_SQUARED, "mse of the same photons without `spatial`"),
    "mse_unprocessed_se": Variable(("n",), TIME_SQUARED, "standard error of mse_unprocessed"),
    "variance_unprocessed": Variable(("n",), TIME_SQUARED, "variance without `spatial`"),
}
ESTIMATES: Schema = {
    **MEASURED,
    "tau_estimate": Variable(("n", "y", "x"), TIME, "depth map of the first trial; NaN if empty"),
    "tau_unprocessed": Variable(("n", "y", "x"), TIME, "the first trial without `spatial`"),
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
# After a spatial method, pixels err together over about this many each way.
_WIDEST_PATCH = 5


def estimate(
    binned: xr.Dataset,
    settings: Measurement,
    *,
    estimator: Callable[..., Floats] | None = None,
    spatial: SpatialFunction | None = None,
    chunk_pixels: int | None = None,
) -> xr.Dataset:
    """Measure the error at each resolution, by repeating the exposure.

    Parameters
    ----------
    binned : xarray.Dataset
        What `bin_pixels` returns.
    settings : Experiment
        Its `estimator`, `bootstrap`, `spatial`, `trials`, `seed`, `metric`, `tolerance` and
        `probe` are read.
    estimator : callable, optional
        A function with the signature of `estimate_delay`, to use in place of the configured one.
    spatial : callable, optional
        A function from a `Frame` to a delay for each pixel, to use in place of `spatial.method`.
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
    method = (
        CustomSpatial(spatial)
        if spatial
        else spatial_method(settings.spatial.method, settings.spatial.size)
    )
    stamps = light.alpha0 * settings.trials
    if binned.attrs["source"] == "scene":
        stamps += float(receiver.floor.photons(*receiver.window)) * settings.trials
    elif light.share:
        stamps = _thinned_stamps(binned, light) * settings.trials
    counts = binned["pixels"].values.tolist()
    if binned.attrs["source"] == "capture" and not light.share:
        _check_draws(binned, settings.bootstrap.samples_per_pixel)
    wanted_tiles = max(_LEAST_TILES, stamps / _STAMPS_PER_TILE)
    sizes = [
        chunk_pixels or min(_MOST_PIXELS_PER_TILE, math.ceil(n / wanted_tiles)) for n in counts
    ]
    blocks, firsts = [], offsets_from_lengths(binned["pixels"].values)
    for index, (grid, own) in enumerate(
        zip(pixel_grids(binned), tiles(binned, sizes), strict=True)
    ):
        job = Measuring(*light.at(receiver, grid, counts[index]), chosen, method, settings, grid)
        count = min(settings.trials, math.ceil(stamps / counts[index] / _STAMPS_PER_SPAN))
        spans, processed = trial_spans(settings.trials, count), None
        work = work_of_a_trial(stamps / settings.trials, counts[index]) / counts[index]
        if job.processing:
            pixel_index = binned["pixel_index"][firsts[index] : firsts[index + 1]].to_numpy()
            processed = processed_frames(job, own, pixel_index, _tau(binned), spans, work)
        shared = dask.delayed(job, traverse=False)
        blocks.append(_resolution(shared, own, spans, processed, work))
    arrays = gather_blocks(blocks, label="estimate")
    attrs = inherited(binned) | {
        "trials": settings.trials,
        "seed": settings.seed,
        "draw": settings.bootstrap.draw if binned.attrs["source"] == "capture" else None,
        "share": light.share,
        "samples_per_pixel": settings.bootstrap.samples_per_pixel,
        "skips_empty": settings.skips_empty,
        "probe": [settings.probe.y, settings.probe.x],
        "estimator": chosen.label if method.uses_estimates else method.label,
        "oracle": chosen.oracle if method.uses_estimates else None,
        "pixel_estimator": chosen.label,
        "processing": job.processing,
        "metric": settings.metric,
        "tolerance": job.tolerance,
    }
    dataset = labelled(ESTIMATES, {"n": binned["n"].values, **arrays}, attrs)
    return dataset.squeeze("y") if len(binned.attrs["cells"]) == 1 else dataset


def _tau(binned: xr.Dataset) -> da.Array:
    if "tau" not in binned:
        raise SpadpipeError("spatial: this binned store lacks the scene's cells. Rerun `bin`.")
    return da.atleast_2d(da.asarray(binned["tau"].data))


def _check_draws(binned: xr.Dataset, samples_per_pixel: int) -> None:
    most = samples_per_pixel * binned.attrs["valid_cells"] / int(binned["pixels"][0])
    if most > MAX_PHOTONS_PER_PIXEL:
        raise SpadpipeError(
            f"bootstrap.samples_per_pixel: it gives a pixel at N = {int(binned['n'][0])} "
            f"{most:.3g} draws a trial, above the limit of {MAX_PHOTONS_PER_PIXEL:g}. Lower it, or "
            "raise that N."
        )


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


def _resolution(
    job: Delayed,
    own: Sequence[Tile],
    spans: Sequence[range],
    processed: Delayed | None,
    work: float,
) -> Delayed:
    """`work` is that of one pixel in one trial."""
    results = [
        [
            costly_block(_run_tile, job, tile.arrays, span, work=work * tile.size * len(span))
            for span in spans
        ]
        for tile in own
    ]
    names = ("pixel_index", "area", "tau_mean", "tau_variance")
    places = dask.delayed(join_blocks)(
        [{name: tile.arrays[name] for name in names} for tile in own]
    )
    probe = dask.delayed(_nearest_to_probe)(job, places)
    probes = [dask.delayed(_run_probe)(job, tile.arrays, probe) for tile in own]
    return dask.delayed(_summarise)(job, places, results, probes, processed)


def _run_tile(job: Measuring, arrays: TileArrays, trials: range) -> Block:
    parts, by_area = [], None
    # Stores that earlier releases binned have no relief.
    if "relief" in arrays:
        by_area = Runs.from_lengths(*(arrays[f"relief{x}"] for x in ("_length", "", "_area")))
    for batch, some in job.light.pixels(arrays).batches():
        relief = Relief.of(by_area.take(batch), job.tolerance) if by_area else None
        tallies, estimates, cell_tallies = job.run(
            some, arrays["pixel_index"][batch], trials, 1, relief
        )
        parts.append(
            {
                "tallies": tallies,
                "cell_tallies": cell_tallies if relief else cell_tallies * np.nan,
                "first": estimates[:, 0],
                "centre": some.centre,
            }
        )
    return join_blocks(parts)


def _nearest_to_probe(job: Measuring, places: Block) -> int:
    """The pixel under the probe, or the nearest one that is not masked."""
    (height, width), probe = job.grid.cells, job.settings.probe
    cell = min(int(probe.y * height), height - 1), min(int(probe.x * width), width - 1)
    down, across = points(job.grid, "nearest", whole_cells=True)
    wanted = down.pixel[cell[0]], across.pixel[cell[1]]
    rows, columns = np.divmod(places["pixel_index"], job.grid.n)
    return int(places["pixel_index"][np.hypot(rows - wanted[0], columns - wanted[1]).argmin()])


def _run_probe(job: Measuring, arrays: TileArrays, probe: int) -> Block:
    found = np.flatnonzero(arrays["pixel_index"] == probe)
    if len(found) == 0:
        return {}
    draws = job.settings.probe.draws or min(job.settings.trials, _MOST_PROBE_DRAWS)
    pixel = job.light.pixels(arrays).take(found)
    estimates = job.run(pixel, np.array([probe]), range(draws), keep=draws).estimates
    return {"probe_estimate": estimates, "probe_centre": pixel.centre}


def _summarise(
    job: Measuring,
    places: Block,
    results: Sequence[Sequence[Block]],
    probes: Sequence[Block],
    processed: Block | None,
) -> Block:
    by_span, trials = (
        [join_blocks(span) for span in zip(*results, strict=True)],
        job.settings.trials,
    )
    tallies, cell_tallies = (
        reduce(np.add, (span[name] for span in by_span)) for name in ("tallies", "cell_tallies")
    )
    first, centre = by_span[0]["first"], by_span[0]["centre"]
    footprints = Footprints(places["area"], places["tau_mean"], places["tau_variance"], centre)
    accuracy, maps = measured_accuracy(footprints, tallies, cell_tallies, trials), {}
    accuracy["mse_se"] = _standard_error(job, footprints, tallies, accuracy, patch=1)
    if processed:
        maps["tau_unprocessed"] = _on_cells(job, places, first, "nearest")
        before = {
            "empty_rate": accuracy["empty_rate"],
            "mse_unprocessed": accuracy["mse"],
            "mse_unprocessed_se": accuracy["mse_se"],
            "variance_unprocessed": accuracy["variance"],
        }
        tallies, first = processed["tallies"], processed["first"]
        accuracy = measured_accuracy(footprints, tallies, cell_tallies, trials)
        accuracy |= accuracy_of_frames(processed["sums"]) | before
        patch = math.prod(
            min(2 * job.spatial.margin + 1, _WIDEST_PATCH, side) for side in job.grid.shape
        )
        accuracy["mse_se"] = _standard_error(job, footprints, tallies, accuracy, patch=patch)
    with np.errstate(invalid="ignore"):
        average = centre + tallies[:, 1] / tallies[:, 0]
    for name, values in (("tau_estimate", first), ("tau_average", average)):
        maps[name] = _on_cells(job, places, values, job.settings.spatial.upsample)
    block = {name: np.array([value]) for name, value in accuracy.items()}
    return block | maps | dict(next(probe for probe in probes if probe))


def _on_cells(job: Measuring, places: Block, values: Floats, upsample: Upsample) -> Floats:
    on_grid = job.grid.filled(places["pixel_index"], values)
    return upsampled(on_grid, *points(job.grid, upsample, whole_cells=True))[None]


def _standard_error(
    job: Measuring,
    footprints: Footprints,
    tallies: Floats,
    accuracy: dict[str, float],
    *,
    patch: int,
) -> float:
    """Real exposures share one capture and one pseudo ground truth, whose noise no trial
    averages."""
    if not job.light.share:
        return accuracy["mse_se"]
    attrs, trials, mse = job.light.attrs, job.settings.trials, accuracy["mse"]
    from_trials = np.nan_to_num(accuracy["mse_se"]) ** 2
    with np.errstate(invalid="ignore", divide="ignore"):
        from_capture = capture_variance(
            footprints,
            tallies,
            trials=trials,
            trial_variance=from_trials * trials,
            chance=job.light.share / attrs["largest_share"],
            patch=patch,
        )
    # An error e against a truth that is off by n is squared as e² − 2en + n².
    noise = attrs["truth_noise"]
    from_truth = (4 * noise * max(mse - noise, 0) + 2 * noise**2) / attrs["valid_cells"]
    return math.sqrt(from_trials + from_capture + from_truth)
