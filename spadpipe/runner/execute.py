"""Running one stage: open its inputs, call it, and put its outputs in place."""

import contextlib
import functools
import logging
import time
from pathlib import Path

from spadpipe.config.compute import Compute
from spadpipe.errors import SpadpipeError, blaming
from spadpipe.report.turns import DRAWING
from spadpipe.runner.calls import CALLS, Call
from spadpipe.runner.display import progress_display
from spadpipe.runner.plan import Plan
from spadpipe.runner.scheduler import scheduler
from spadpipe.stages.table import STAGES
from spadpipe.store.blocks import parking_blocks_in
from spadpipe.store.progress import showing_progress
from spadpipe.store.zarr_io import read_store, write_store

SMALL_BYTES = 64 * 2**20

_log = logging.getLogger("spadpipe")


def execute(plan: Plan, stage: str, *, compute: Compute, cores: int) -> None:
    """Run a stage whether or not it is current. Until it has finished, its old outputs stay."""
    if stage not in plan.stages:
        raise SpadpipeError(f"{plan.file}: has no {stage} stage, only {', '.join(plan.stages)}.")
    started, product = time.monotonic(), plan.products[stage]
    with product.drafts() as drafts, blaming(plan.file):
        _require_current_inputs(plan, stage)
        _write_drafts(plan, stage, drafts, compute, cores)
        now = Plan(plan.file, plan.folder.parent).products.get(stage)
        if now is None or now.fingerprint != product.fingerprint:
            raise SpadpipeError(f"it or one of its inputs changed while {stage} ran. Run it again.")
        _require_current_inputs(plan, stage)
    _log.info("%s: %s done in %.1f s", plan.name, stage, time.monotonic() - started)


def _require_current_inputs(plan: Plan, stage: str) -> None:
    for store, writer in plan.inputs(stage).items():
        if not plan.products[writer].is_current():
            raise SpadpipeError(
                f"{stage} needs {plan.folder / store}, which is missing or out of date. Run "
                f"`spadpipe {writer}` first, or `spadpipe run` for all that is needed."
            )


def _write_drafts(plan: Plan, stage: str, drafts: Path, compute: Compute, cores: int) -> None:
    with contextlib.ExitStack() as stack:
        if STAGES[stage].draws:
            stack.enter_context(DRAWING)
        where = compute if STAGES[stage].distributed else Compute()
        # On a cluster the workers read and write the photons themselves, however few.
        small = 0 if where.scheduler or where.cluster else SMALL_BYTES
        shared = [drafts.parent, *plan.files_for_workers(stage)]
        stack.enter_context(scheduler(where, cores=cores, shared=shared))
        stack.enter_context(parking_blocks_in(drafts.parent, beyond=small))
        stack.enter_context(showing_progress(functools.partial(progress_display, plan.name)))
        stores = {
            name: read_store(plan.folder / name, in_memory_below=small)
            for name in plan.inputs(stage)
        }
        if (dataset := CALLS[stage](Call(plan, stores, drafts, compute))) is not None:
            store = drafts / STAGES[stage].outputs[0]
            write_store(dataset, store, provenance=plan.provenance(stage), in_memory_below=small)
