"""Computing on a cluster whose workers come and go. Dask alone would wait for ever for one."""

import concurrent.futures
import contextlib
import logging
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from distributed import Client, KilledWorker, futures_of, wait
from distributed.comm import CommClosedError
from distributed.diagnostics.progress import dependent_keys

from spadpipe.errors import SpadpipeError
from spadpipe.interrupts import stop_if_interrupted
from spadpipe.runner.cluster.compatibility import code_probe, file_identities, file_problem
from spadpipe.store.progress import report_progress

CONNECT_SECONDS = 5.0
_POLL_SECONDS = 0.5
_QUIET_SECONDS = 3.0
_RESUME = "The same command resumes the run."

_log = logging.getLogger("spadpipe")


@contextlib.contextmanager
def connected(address: str, *, shared: Sequence[Path], patience: float) -> Iterator["Connection"]:
    """A connection to a cluster that has at least one worker, and none that is unfit."""
    with contextlib.ExitStack() as stack:
        client = stack.enter_context(_client(address, min(patience, CONNECT_SECONDS)))
        token = None
        if shared:
            # Only a new file shows that a folder of that name is the same folder.
            token = Path(stack.enter_context(tempfile.NamedTemporaryFile(dir=shared[0])).name)
        connection = Connection(client, address, patience, token, shared[1:])
        with connection.explaining_failures():
            if problem := client.run_on_scheduler(code_probe()):
                raise SpadpipeError(f"The dask scheduler at {address} {problem}")
            connection.await_workers()
        yield connection


def _client(address: str, timeout: float) -> Client:
    try:
        return Client(address, timeout=timeout, set_as_default=False, name="spadpipe")
    except (ValueError, TypeError):
        raise SpadpipeError(
            f"scheduler: {address} is not an address that dask can use. Write it as "
            "tcp://HOST:PORT; tls:// also needs certificates in dask's own config."
        ) from None
    except OSError:
        raise SpadpipeError(
            f"No dask scheduler answers at {address}. Start one with `dask scheduler`, or correct "
            "the address."
        ) from None


class Connection:
    """A dask scheduler function, `get`, that checks every worker, also one that joins late."""

    def __init__(
        self,
        client: Client,
        address: str,
        patience: float,
        token: Path | None,
        files: Sequence[Path],
    ) -> None:
        self._client, self._address, self._patience = client, address, patience
        self._token, self._files = token, file_identities(files)
        self._fit: set[str] = set()

    def get(self, graph: Any, keys: Any, **options: Any) -> Any:
        with self.explaining_failures():
            packed = self._client.get(graph, keys, sync=False, **options)
            futures = futures_of(packed)
            try:
                self._watch(futures)
                # Before any result or error is believed: an unfit worker may be behind it.
                self._check_workers()
                self._client.gather([future for future in futures if future.status == "error"])
                return self._client.gather(packed)
            finally:
                for future in futures:
                    future.release()

    def _watch(self, futures: list[Any]) -> None:
        keys, total = [future.key for future in futures], 0
        while True:
            with contextlib.suppress(TimeoutError), self._client.as_current():
                wait(futures, timeout=_POLL_SECONDS)
            states = {future.status for future in futures}
            if states <= {"finished"} or states & {"error", "cancelled"}:
                return
            self.await_workers()
            left = self._client.run_on_scheduler(_unfinished_tasks, keys)
            total = max(total, left)
            report_progress(total - left, total)

    def await_workers(self) -> None:
        """Return once there is a worker, and raise if there is none for too long."""
        started, announced = time.monotonic(), False
        while not self._check_workers():
            stop_if_interrupted()
            waited = time.monotonic() - started
            if waited > self._patience:
                state = "has lost all its workers" if self._fit else "has no workers"
                raise SpadpipeError(
                    f"The dask cluster at {self._address} {state}, and none came in "
                    f"{self._patience:g} s. Start some with `dask worker`, or raise "
                    f"`wait_for_workers`. {_RESUME}"
                )
            if waited > _QUIET_SECONDS and not announced:
                _log.info("Waiting up to %g s for a dask worker", self._patience)
                announced = True
            time.sleep(_POLL_SECONDS / 5)

    def _check_workers(self) -> bool:
        """Whether there are any workers. Raises if a new one is unfit."""
        workers = set(self._client.nthreads())
        for worker in sorted(workers - self._fit):
            # One that has just died does no harm.
            with contextlib.suppress(OSError):
                if problem := self._problem_of(worker):
                    raise SpadpipeError(f"The dask worker at {worker} {problem}")
                self._fit.add(worker)
        return bool(workers & self._fit)

    def _problem_of(self, worker: str) -> str | None:
        problem = self._client.run(code_probe(), workers=[worker])[worker]
        if problem or self._token is None:
            return problem
        return self._client.run(file_problem, self._files, self._token, workers=[worker])[worker]

    @contextlib.contextmanager
    def explaining_failures(self) -> Iterator[None]:
        try:
            yield
        except KilledWorker:
            raise SpadpipeError(
                "One task has brought down several dask workers, most likely for lack of memory. "
                f"Give them more, or lower `chunk_pixels`. {_RESUME}"
            ) from None
        except Exception as error:
            lost = isinstance(error, CommClosedError | concurrent.futures.CancelledError)
            if lost or self._client.status != "running":
                raise SpadpipeError(
                    f"The dask scheduler at {self._address} has gone or dropped the work. {_RESUME}"
                ) from None
            raise


def _unfinished_tasks(keys: Sequence[Any], dask_scheduler: Any) -> int:
    """How many tasks stand between now and `keys`. Other clients' work is not counted."""
    tasks = [dask_scheduler.tasks[key] for key in keys if key in dask_scheduler.tasks]
    return len(dependent_keys(tasks)[0])
