"""Where and how the stages compute. None of it changes a number."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from spadpipe.config.base import Count, Positive, Section

_WAIT_SECONDS = 15
_WAIT_IN_QUEUE_SECONDS = 3600


def _check_word(text: str) -> str:
    # These words end up in a job script.
    if not text or not all(c.isalnum() or c in "_.,:@+-" for c in text):
        raise ValueError(f"should be one word of letters, digits and _.,:@+-, not {text!r:.60}")
    return text


def _check_memory(text: str) -> str:
    from dask.utils import parse_bytes

    try:
        enough = parse_bytes(text) >= 10**8
    except ValueError:
        enough = False
    if not enough:
        raise ValueError(f"should be 100 MB or more, with its unit, such as 8 GB, not {text!r:.60}")
    return text


Word = Annotated[str, AfterValidator(_check_word)]


class Cluster(Section):
    """A dask cluster that spadpipe starts, and stops when it has finished."""

    kind: Literal["local", "slurm", "pbs", "sge"] = "local"
    """`local` starts processes on this machine. The others submit one job for each worker, and
    need the extra `spadpipe[jobqueue]`."""
    workers: Count | None = None
    """How many workers. Default: enough to fill the cores if local, and otherwise 1."""
    threads: Count = 1
    """The cores of each worker."""
    memory: Annotated[str, AfterValidator(_check_memory)] | None = None
    """The memory of each worker, such as `8 GB`. A job queue needs it."""
    interface: Word | None = None
    """The network interface that a job queue's scheduler and workers listen on, such as `ib0`.
    Anyone who reaches them can run code as you, so it has no default."""
    queue: Word | None = None
    """The queue or partition of the jobs."""
    account: Word | None = None
    """The account or project that the jobs are charged to."""
    walltime: Word | None = None
    """The time limit of each job, such as `02:00:00`. A worker that reaches it is replaced.
    Default: that of dask's configuration, which comes with 30 minutes."""

    @model_validator(mode="after")
    def _keys_fit_kind(self) -> Self:
        if self.kind == "local":
            for key in ("interface", "queue", "account", "walltime"):
                if getattr(self, key) is not None:
                    raise ValueError(f"`{key}` applies to job queues only; remove it or set `kind`")
        elif self.interface is None:
            raise ValueError(
                "a job queue needs `interface`: the network, such as ib0, that joins this machine "
                "to the compute nodes. Name one that you trust"
            )
        elif self.memory is None:
            raise ValueError("a job queue needs `memory`, such as 8 GB")
        return self


class Compute(Section):
    """By default, threads on this machine."""

    scheduler: Annotated[str, Field(min_length=1)] | None = None
    """The address of a running dask scheduler, such as `tcp://127.0.0.1:8786`."""
    cluster: Cluster | None = None
    """A cluster to start, unless `scheduler` is given."""
    wait_for_workers: Positive | None = None
    """Seconds without any worker before giving up. Default: 15, and 3600 for a job queue."""
    chunk_pixels: Count | None = None
    """Pixels in one task of the estimate stage. Default: chosen from the photons."""

    @property
    def queues(self) -> bool:
        """Whether it submits workers to a job queue."""
        return bool(not self.scheduler and self.cluster and self.cluster.kind != "local")

    def patience(self) -> float:
        """`wait_for_workers`, or its default."""
        return self.wait_for_workers or (_WAIT_IN_QUEUE_SECONDS if self.queues else _WAIT_SECONDS)
