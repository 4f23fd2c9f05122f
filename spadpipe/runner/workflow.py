"""What the rules in workflow/rules ask for: paths, params, and a way to run each job."""

import contextlib
import hashlib
import re
import shutil
import sys
import threading
import uuid
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

from snakemake.io import ancient
from snakemake_interface_common.exceptions import WorkflowError

from spadpipe.config.compute import Compute
from spadpipe.errors import ERROR_PREFIX, explain
from spadpipe.interrupts import in_progress
from spadpipe.runner.logs import logging_to
from spadpipe.runner.records import PLACEHOLDER, Records
from spadpipe.runner.results import ResultsFolder
from spadpipe.store.files import INDEX, STATE, write_atomically
from spadpipe.store.product import Product

Wildcards = Any

# Snakemake garbles these when it hands a wildcard to a process of its own, through a shell.
_MISQUOTED = re.compile(r"""[,'"\\]""")
# Two threads that import the same packages in another order can see one half loaded.
_IMPORTING = threading.Lock()


class _JobError(WorkflowError):
    """A failure that is no bug. Snakemake prints the frames of any error that has them."""

    __traceback__ = property(lambda _: None, lambda *_: None)


class Workflow:
    """A results folder as Snakemake sees it. A job's name is a stage, or a group of figures."""

    def __init__(self, results: ResultsFolder, records: Records, compute: Compute) -> None:
        self.results, self.records, self.compute = results, records, compute
        self.out = Path(records.out)
        self.spawned = False
        """Whether this process is one job, which Snakemake has started by itself."""
        self._cores = 1
        self.failures: list[Exception] = []
        self._plans = {_wildcard(name): plan for name, plan in results.plans.items()}

    def path(self, name: str) -> str:
        """The pattern of a file in any experiment's folder."""
        return (self.out / "{experiment}" / name).as_posix()

    def having(self, stage: str) -> str:
        """A regular expression for the experiments that have this stage."""
        names = [name for name, plan in self._plans.items() if stage in plan.stages]
        return "|".join(map(re.escape, names)) or "(?!)"

    def inputs(self, stage: str) -> Callable[[Wildcards], list[str]]:
        """For a stage whose inputs depend on the experiment: those of its stores that exist."""
        return lambda wildcards: [
            (self.out / wildcards.experiment / name).as_posix()
            for name in self._plans[wildcards.experiment].inputs(stage)
        ]

    def outputs(self, stage: str | None = None) -> list[str]:
        """What a stage, or every stage, writes for all the experiments."""
        return [
            path.as_posix()
            for plan in self._plans.values()
            for product in plan.products.values()
            if stage in (product.name, None)
            for path in self.spelled(product)
        ]

    def _product(self, job: str, wildcards: Wildcards) -> Product:
        if experiment := wildcards.get("experiment"):
            return self._plans[experiment].products[job]
        return self.results.paper.products[job]

    def config(self, job: str) -> Callable[[Wildcards], Any]:
        """The sections of the config that a job reads."""
        return lambda wildcards: self._product(job, wildcards).params["config"]

    def files(self, job: str) -> Callable[[Wildcards], Any]:
        """The checksums of the files that those sections name."""
        return lambda wildcards: self._product(job, wildcards).params["files"]

    def code(self, job: str) -> Callable[[Wildcards], Any]:
        """The checksum of the code that a job depends on."""
        return lambda wildcards: self._product(job, wildcards).params["code"]

    def damage(self, job: str) -> Callable[[Wildcards], str]:
        """An input that counts only for what Snakemake cannot see by itself.

        That is a damaged output, or an outdated one of which it has no record.
        """

        def flag(wildcards: Wildcards) -> Any:
            product = self._product(job, wildcards)
            if product.is_current() or self.records.show_a_change(
                self.spelled(product), product.params
            ):
                return ancient(self._flag)
            return self._flag

        return flag

    @cached_property
    def _flag(self) -> str:
        flag = self.out / STATE / "outdated-or-damaged"
        flag.parent.mkdir(parents=True, exist_ok=True)
        # Snakemake overlooks a newer file whose contents it has seen before.
        write_atomically(flag, uuid.uuid4().hex)
        return flag.as_posix()

    def all_but_one(self, cores: int) -> int:
        """The threads that a parallel job claims, of a run that has `cores`.

        Figures and much of the theory hold Python's interpreter lock, and compiled code does not.
        So a parallel job leaves room for another beside it, and the two share all the cores.
        """
        self._cores = cores
        return max(cores - 1, 1)

    def _workers(self, threads: int) -> int:
        from spadpipe.runner.scheduler import share_cores

        if self.spawned or threads != max(self._cores - 1, 1):
            return threads
        share_cores(self._cores)
        return self._cores

    def run(self, stage: str, wildcards: Wildcards, threads: int) -> None:
        """One stage of one experiment."""
        plan = self._plans[wildcards.experiment]
        with self._job(plan.products[stage]):
            with _IMPORTING:
                from spadpipe.runner.execute import execute

            execute(plan, stage, compute=self.compute, cores=self._workers(threads))
            self._stand_in(plan.products[stage])

    def draw(self, group: str, threads: int) -> None:
        """One group of the paper's figures. Its many small experiments would not suit a cluster."""
        with self._job(self.results.paper.products[group]):
            with _IMPORTING:
                from spadpipe.runner.scheduler import scheduler

            with scheduler(Compute(), cores=self._workers(threads)):
                self.results.paper.make(group)

    def write_index(self) -> None:
        from spadpipe.report.index import index_page

        write_atomically(self.results.out / INDEX, index_page(self.results.out))

    @contextlib.contextmanager
    def _job(self, product: Product) -> Iterator[None]:
        try:
            with in_progress("job"), logging_to(product.folder / "logs" / f"{product.name}.log"):
                yield
                self.records.note(self.spelled(product), product.params)
        except Exception as error:
            self.failures.append(error)
            # If Snakemake has lost its record of an input, the next run makes up for that.
            for each in (product, *product.inputs):
                self.records.distrust(self.spelled(each))
            if message := explain(error):
                raise _JobError(ERROR_PREFIX + message) from None
            raise

    def make_stand_ins(self) -> None:
        """Give Snakemake the outputs of experiments whose own folder it cannot spell."""
        for plan in self._plans.values():
            for product in plan.products.values():
                self._stand_in(product)

    def _stand_in(self, product: Product) -> None:
        for name, spelled in zip(product.outputs, self.spelled(product), strict=True):
            stand_in = Path(self.records.workdir, spelled)
            if not stand_in.exists() and product.is_current():
                stand_in.parent.mkdir(parents=True, exist_ok=True)
                if name.endswith(".zarr"):
                    stand_in.mkdir()
                else:
                    shutil.copyfile(product.folder / name, stand_in)

    def spelled(self, product: Product) -> list[Path]:
        """The outputs of one job, as the rules spell them."""
        return [self.out / _wildcard(product.folder.name) / name for name in product.outputs]


def _wildcard(name: str) -> str:
    """An experiment's folder as Snakemake knows it: by a stand-in, if it would misread the name."""
    targeted = any(f"/{name}/" in word for word in sys.argv[1:])
    if PLACEHOLDER.search(name) or (_MISQUOTED.search(name) and not targeted):
        return f"{STATE}/stand-ins/{hashlib.sha256(name.encode()).hexdigest()[:16]}"
    return name
