"""Computing on a cluster whose workers come and go. Dask alone would wait for ever for one."""

import concurrent.futures
import contextlib
import logging
import tempfile
import time
from collections.abc import Hashable, Iterator, Sequence
from pathlib import Path
from typing import Any

from distributed import Client, Future, KilledWorker, futures_of
from distributed.comm import CommClosedError
from distributed.diagnostics.progress import dependent_keys

from spadpipe.errors import SpadpipeError
from spadpipe.interrupts import stop_if_interrupted
from spadpipe.runner.cluster.compatibility import code_probe, file_identities, file_problem
from spadpipe.store.progress import report_progress, work_of_tasks

CONNECT_SECONDS = 5.0
_POLL_SECONDS = 0.5
_QUIET_SECONDS = 3.0
_FETCH_SECONDS = 30.0
_FRUITLESS_ROUNDS = 3
_UNDER_WAY = ("pending", "lost")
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
        self._lost = self._most_at_once = 0

    def threads(self) -> int:
        """Those of the workers that are there now."""
        return sum(self._client.nthreads().values())

    def get(self, graph: Any, keys: Any, **options: Any) -> Any:
        with self.explaining_failures():
            packed = self._client.get(graph, keys, sync=False, **options)
            futures = futures_of(packed)
            try:
                return _nested(packed, self._results(futures))
            finally:
                for future in futures:
                    future.release()

    def _results(self, futures: list[Future]) -> dict[Future, Any]:
        """Each is fetched as soon as it is there, so that it outlasts its worker."""
        results: dict[Future, Any] = {}
        progress = _Progress(self._client, [future.key for future in futures])
        while waiting := [future for future in futures if future not in results]:
            # Dask's own `wait` needs this client made current, which would affect every thread.
            until = time.monotonic() + _POLL_SECONDS
            while time.monotonic() < until and any(f.status in _UNDER_WAY for f in waiting):
                time.sleep(_POLL_SECONDS / 100)
            ended = [future for future in waiting if future.status not in _UNDER_WAY]
            # Before any result or error is believed: an unfit worker may be behind it.
            self._check_workers()
            try:
                values = self._client.sync(
                    self._client.gather, ended, callback_timeout=_FETCH_SECONDS
                )
            except TimeoutError:
                # A result has been lost with its worker, and there may be no other.
                if any(future.status in _UNDER_WAY for future in ended):
                    continue
                values = self._client.gather(ended)
            results |= zip(ended, values, strict=True)
            if len(ended) < len(waiting):
                for future in ended:
                    future.release()
                self.await_workers()
                progress.update([future.key for future in waiting if future not in results])
                progress.stop_if_stuck(lost=self._lost, most_at_once=self._most_at_once)
        return results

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
                    f"{self._patience:g} s. Start some with `dask worker`, look at the logs of "
                    f"queued ones, or raise `wait_for_workers`. {_RESUME}"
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
        self._lost = len(self._fit - workers)
        self._most_at_once = max(self._most_at_once, len(workers))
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


def _nested(packed: Any, results: dict[Future, Any]) -> Any:
    if isinstance(packed, list):
        return [_nested(item, results) for item in packed]
    return results[packed]


class _Progress:
    """The share of one graph's work that has been done. Other clients' work is not counted."""

    _steps = 0
    """Of all graphs in this process: one that waits for its turn behind another is not stuck."""

    def __init__(self, client: Client, keys: list[Any]) -> None:
        self._client, self._keys, self._steps_seen = client, keys, -1
        self._work: dict[Hashable, int] = {}
        self._left: set[Hashable] = set()
        self._lost_at_last_step = 0

    def update(self, waiting: list[Any]) -> None:
        unfinished = self._client.run_on_scheduler(_unfinished_tasks, waiting)
        if not self._work and unfinished:
            self._work = work_of_tasks(unfinished, self._keys)
            self._left = set(self._work)
        if self._left - unfinished:
            self._left &= unfinished
            _Progress._steps += 1
        left = sum(self._work[key] for key in self._left)
        report_progress(1 - left / sum(self._work.values()) if self._work else 0)

    def stop_if_stuck(self, *, lost: int, most_at_once: int) -> None:
        """Workers that are replaced could go on for ever with a task that none can finish."""
        if self._steps_seen != _Progress._steps:
            self._steps_seen, self._lost_at_last_step = _Progress._steps, lost
        if lost - self._lost_at_last_step > _FRUITLESS_ROUNDS * most_at_once:
            raise SpadpipeError(
                "One dask worker after another has ended without finishing a task. Give them a "
                f"longer `walltime` or more `memory`, or lower `chunk_pixels`. {_RESUME}"
            )


def _unfinished_tasks(keys: Sequence[Any], dask_scheduler: Any) -> set[Hashable]:
    """The tasks that stand between now and `keys`."""
    tasks = [dask_scheduler.tasks[key] for key in keys if key in dask_scheduler.tasks]
    return set(dependent_keys(tasks)[0])
