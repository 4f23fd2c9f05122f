"""Running one stage: open its inputs, call it, and put its outputs in place."""

import contextlib
import functools
import logging
import time
from pathlib import Path

from spadpipe.config.compute import Compute
from spadpipe.errors import SpadpipeError, blaming, naming_a_full_disk
from spadpipe.report.turns import DRAWING
from spadpipe.runner.calls import Call
from spadpipe.runner.display import progress_display
from spadpipe.runner.plan import Plan
from spadpipe.runner.scheduler import scheduler
from spadpipe.runner.stores import small_bytes, write_outputs
from spadpipe.stages.table import STAGES
from spadpipe.store.blocks import parking_blocks_in
from spadpipe.store.progress import showing_progress
from spadpipe.store.zarr_io import read_store

_log = logging.getLogger("spadpipe")


def execute(plan: Plan, stage: str, *, compute: Compute, cores: int) -> None:
    """Run a stage whether or not it is current. Until it has finished, its old outputs stay."""
    if stage not in plan.stages:
        raise SpadpipeError(f"{plan.file}: has no {stage} stage, only {', '.join(plan.stages)}.")
    started, product = time.monotonic(), plan.products[stage]
    with naming_a_full_disk(stage, plan.folder), product.drafts() as drafts, blaming(plan.file):
        _require_current_inputs(plan, stage)
        _write_drafts(plan, stage, drafts, compute, cores)
        now = Plan(plan.file, plan.folder.parent).products.get(stage)
        if now is None or now.fingerprint != product.fingerprint:
            raise SpadpipeError(f"it or one of its inputs changed while {stage} ran. Run it again.")
        _require_current_inputs(plan, stage)
        if product is plan.answering:
            plan.remove_former_outputs()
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
        small, shared = small_bytes(where), [drafts.parent, *plan.files_for_workers(stage)]
        stack.enter_context(scheduler(where, cores=cores, shared=shared, out=plan.folder.parent))
        stack.enter_context(parking_blocks_in(drafts.parent, beyond=small))
        stack.enter_context(showing_progress(functools.partial(progress_display, plan.name)))
        # The points of a sweep read what they need themselves.
        names = [] if stage == "sweep" else plan.inputs(stage)
        stores = {name: read_store(plan.folder / name, in_memory_below=small) for name in names}
        write_outputs(Call(plan, stores, drafts, compute, cores), stage, small=small)
