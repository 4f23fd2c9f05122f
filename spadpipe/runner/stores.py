"""Between a stage and the disk: writing its store, through memory if it is small."""

from spadpipe.config.compute import Compute
from spadpipe.runner.calls import CALLS, Call
from spadpipe.stages.table import STAGES
from spadpipe.store.zarr_io import write_store

SMALL_BYTES = 64 * 2**20


def small_bytes(compute: Compute) -> int:
    """Below this size a store passes through memory. On a cluster, the workers handle all."""
    return 0 if compute.scheduler or compute.cluster else SMALL_BYTES


def write_outputs(call: Call, stage: str, *, small: int) -> None:
    """Call the stage, and write what it returns."""
    if (dataset := CALLS[stage](call)) is not None:
        store = call.drafts / STAGES[stage].outputs[0]
        write_store(dataset, store, provenance=call.plan.provenance(stage), in_memory_below=small)
