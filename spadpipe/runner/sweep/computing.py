"""Computing the points of a sweep that are missing, and each stage that they share once."""

import contextvars
import logging
import operator
import shutil
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from functools import partial

import dask
import numpy as np
import xarray as xr

from spadpipe.errors import SpadpipeError
from spadpipe.runner.calls import Call
from spadpipe.runner.plan import Plan
from spadpipe.runner.stores import small_bytes
from spadpipe.runner.sweep.point import SHARED, PointStages
from spadpipe.runner.sweep.processes import processes
from spadpipe.runner.sweep.task import PointTask
from spadpipe.runner.sweep.work import SECOND, checked_work
from spadpipe.stages.sweep import PointResult, join_points
from spadpipe.stages.table import STAGES
from spadpipe.store.progress import compute_with_progress, weighed_key
from spadpipe.store.scheduling import side_by_side, threads_at_hand

# These read or hold every photon, so a later point should find their stores even if none shares.
_ALWAYS_STORED = ("render", "ingest", "crop")
# A task runs on one thread only if a thread's share of the work is this many times as large.
_LEAST_TASKS_OF_A_THREAD = 4
# Below the first, tiles gain nothing. Above the second, a task could outlast a queued worker.
_WORK_OF_A_TASK = (SECOND, 60 * SECOND)
# Starting a process takes about as long as this.
_WORTH_A_PROCESS = 2 * SECOND

_log = logging.getLogger("spadpipe")


def computed_sweep(call: Call) -> xr.Dataset:
    """All points of the plan, joined."""
    plan = call.plan
    assert isinstance(plan, Plan) and plan.sweep
    missing = list({p.fingerprint: p for p in plan.points if p.result() is None}.values())
    _log.info("%s: %d of %d points to compute", plan.name, len(missing), len(plan.points))
    with processes(call.cores) as in_a_process:
        spread = partial(_spread, call, in_a_process)
        for stage in _ALWAYS_STORED:
            spread(stage, dict.fromkeys(_to_store(missing, stage, least=1), 10 * SECOND))
        work = checked_work(missing)
        for stage in ("synthesize", "bin", "theory"):
            spread(stage, dict.fromkeys(_to_store(missing, stage, least=2), 0.3 * SECOND))
        spread(None, work)
    results = [point.result() for point in plan.points]
    if not all(results):
        raise SpadpipeError("some points were deleted while the sweep ran. Run it again.")
    _remove_unused_stores(plan)
    return join_points(plan.sweep, [PointResult(**result) for result in results if result])


def _to_store(points: Sequence[PointStages], stage: str, *, least: int) -> list[PointStages]:
    """One point for each missing store of this stage that at least so many points need."""
    having = [point for point in points if stage in point.products]
    users = Counter(point.products[stage].fingerprint for point in having)
    one_each = {point.products[stage].fingerprint: point for point in having}
    return [
        point
        for key, point in one_each.items()
        if users[key] >= least and not point.products[stage].is_current()
    ]


def _spread(
    call: Call,
    in_a_process: Callable[[Callable[[], None]], None],
    stage: str | None,
    work: Mapping[PointStages, float],
) -> None:
    """Store a stage of these points, or else finish them, on all cores or workers.

    A large point is cut into tiles, as any experiment is. That does not help a small one, which
    mostly runs Python code. So each of those is one task, for one thread of its own process.
    """
    threads, small = threads_at_hand(), small_bytes(call.compute)
    most = float(
        np.clip(sum(work.values()) / (_LEAST_TASKS_OF_A_THREAD * threads), *_WORK_OF_A_TASK)
    )
    if sum(work.values()) < _WORTH_A_PROCESS:
        most = 0
    tasks = {point: PointTask(point, stage, call.drafts.parent, call.compute) for point in work}
    with ThreadPoolExecutor(side_by_side(threads)) as drivers:
        large = [
            drivers.submit(contextvars.copy_context().run, tasks[point].run, small)
            for point in sorted(work, key=work.__getitem__, reverse=True)
            if work[point] > most
        ]
        try:
            for future in as_completed(large):
                future.result()
        finally:
            drivers.shutdown(cancel_futures=True)
    run = dask.delayed(in_a_process if small else operator.call)
    whole = [
        run(tasks[point].run_alone, dask_key_name=weighed_key(stage or "point", work[point]))
        for point in work
        if work[point] <= most
    ]
    if whole:
        compute_with_progress(whole, label=f"{stage or 'sweep'} at {len(whole)} points")


def _remove_unused_stores(plan: Plan) -> None:
    used = {product.folder for point in plan.points for product in point.products.values()}
    for folder in plan.folder.glob(f"{SHARED}/*-*"):
        if folder not in used and folder.name.split("-")[0] in STAGES:
            shutil.rmtree(folder, ignore_errors=True)
