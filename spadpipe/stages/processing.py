"""The estimate stage under spatial processing: whole frames, in tiles with margins."""

import math
from collections.abc import Sequence
from itertools import pairwise

import dask
import dask.array as da
import numpy as np
from dask.delayed import Delayed

from spadpipe.arrays import Booleans, Floats, Integers
from spadpipe.estimators.bootstrap import TALLIES, add_to_tallies
from spadpipe.estimators.frames import frames
from spadpipe.estimators.scoring import FRAME_SUMS, score_frame
from spadpipe.estimators.spatial.tiling import FrameTile, frame_tiles
from spadpipe.sensor.upsampling import points, upsampled
from spadpipe.stages.measuring import Measuring
from spadpipe.stages.tiles import Tile, TileArrays, chosen_pixels
from spadpipe.store.blocks import Block, costly_block, join_blocks

_LEAST_TASKS = 4
_WORK_OF_JOINING_LIKELIHOODS = 2000


def processed_frames(
    job: Measuring,
    own: Sequence[Tile],
    pixel_index: Integers,
    tau: da.Array,
    spans: Sequence[range],
    work: float,
) -> Delayed:
    """Each trial's `sums` over the frame, and each pixel's `tallies` and `first` delay.

    `work` is that of estimating one pixel in one trial.
    """
    work += _WORK_OF_JOINING_LIKELIHOODS * job.spatial.uses_photons
    shared, upsample = dask.delayed(job, traverse=False), job.settings.spatial.upsample
    axes = points(job.grid, upsample)
    cuts = frame_tiles(job.grid.shape, job.spatial.margin + (upsample == "bilinear"))
    # A task must draw the trials before its own, which pays only beside a slow method.
    tasks = math.ceil(_LEAST_TASKS / len(cuts) / len(spans)) if job.spatial.uses_photons else 1
    results = []
    for cut in cuts:
        if not _within(pixel_index, job.grid.n, cut.core).any():
            continue
        seen = _within(pixel_index, job.grid.n, cut.seen)
        parts = [
            dask.delayed(chosen_pixels)(tile.arrays, chosen)
            for tile in own
            if (chosen := seen[tile.first : tile.first + tile.size]).any()
        ]
        arrays = dask.delayed(join_blocks)(parts)
        truth = tau[tuple(axis.cells(core) for axis, core in zip(axes, cut.core, strict=True))]
        inputs = shared, arrays, truth, dask.delayed(cut, traverse=False)
        of_a_trial = work * seen.sum() + truth.size
        results.append(
            [
                costly_block(_run_frames, *inputs, span, trials, work=of_a_trial * len(trials))
                for span in spans
                for trials in trial_spans(len(span), min(tasks, len(span)))
            ]
        )
    return dask.delayed(_joined)(results)


def trial_spans(trials: int, spans: int) -> list[range]:
    return [range(*ends) for ends in pairwise(trials * i // spans for i in range(spans + 1))]


def _within(pixel_index: Integers, n: int, box: tuple[slice, slice]) -> Booleans:
    (rows, columns), (down, across) = np.divmod(pixel_index, n), box
    return (
        (rows >= down.start)
        & (rows < down.stop)
        & (columns >= across.start)
        & (columns < across.stop)
    )


def _run_frames(
    job: Measuring, arrays: TileArrays, tau: Floats, cut: FrameTile, span: range, trials: range
) -> Block:
    """`trials` count from the start of the `span`."""
    index, pixels = arrays["pixel_index"], job.light.pixels(arrays)
    active = np.zeros(job.grid.size, bool)
    active[index] = True
    active = active.reshape(job.grid.shape)[cut.seen]
    down, across = (
        axis.within(core, seen)
        for axis, core, seen in zip(
            points(job.grid, job.settings.spatial.upsample), *cut, strict=True
        )
    )
    centres = np.full(active.shape, np.nan)
    centres[active] = pixels.centre
    ideal, limits = (
        upsampled(centres, down, across),
        pixels.outlier_limits(job.receiver.pulse.width),
    )
    fallback = math.nan if job.settings.skips_empty else job.receiver.middle
    sums, tallies = np.empty((len(trials), len(FRAME_SUMS))), np.zeros((len(pixels), len(TALLIES)))
    values = centres.copy()
    for trial, frame in enumerate(
        frames(
            pixels,
            job.receiver,
            job.estimator,
            job.spatial,
            active=active,
            binned=job.grid.shape != job.grid.cells,
            key=job.key(span),
            streams=index,
            trials=trials,
        )
    ):
        delays = job.spatial.depth_map(frame)[active]
        if trial == 0:
            first = delays
        add_to_tallies(delays[:, None].copy(), pixels.centre, limits, fallback, tallies)
        values[active] = np.where(np.isnan(delays), fallback, delays)
        sums[trial] = score_frame(values, tau, ideal, down, across, job.tolerance)
    core = _within(index, job.grid.n, cut.core)
    return {
        "sums": sums,
        "pixel_index": index[core],
        "tallies": tallies[core],
        "first": first[core],
    }


def _joined(results: Sequence[Sequence[Block]]) -> Block:
    by_pixel = join_blocks(
        [
            {
                "tallies": np.sum([part["tallies"] for part in tile], axis=0),
                **{name: tile[0][name] for name in ("pixel_index", "first")},
            }
            for tile in results
        ]
    )
    order = np.argsort(by_pixel["pixel_index"])
    sums = np.sum([np.concatenate([part["sums"] for part in tile]) for tile in results], axis=0)
    return {"sums": sums, **{name: by_pixel[name][order] for name in ("tallies", "first")}}
