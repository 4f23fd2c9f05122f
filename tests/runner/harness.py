"""A tiny capture under awkward names, and ways to run and watch real processes."""

import contextlib
import json
import os
import re
import signal
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil
import xarray as xr
import yaml

from spadpipe.config.compute import Compute
from spadpipe.runner.execute import execute
from spadpipe.runner.plan import Plan

NAME = "-café {n} 'a' \"b\" $HOME `id` <results>, [x]"
INPUT = "cube {0} '$x' é.npy"
OUT = "out {a} '$b' \"é\""
KEYS = {
    "capture": {"file": INPUT, "axes": ["y", "x", "bin"]},
    "estimator": {"method": "mean"},
    "bin_sizes": [1, 2],
    "trials": 20,
    "seed": 1,
}
NUMERIC_STAGES = ("ingest", "crop", "bin", "estimate", "theory")
DEADLINE_SECONDS = 120


@dataclass
class Project:
    root: Path
    out_name: str = OUT
    name: str = NAME

    @property
    def file(self):
        return self.root / f"{self.name}.yaml"

    @property
    def out(self):
        return self.root / self.out_name

    @property
    def folder(self):
        return self.out / self.name

    def create(self):
        delays = np.linspace(28, 36, 8)[None, :, None] + np.zeros((8, 1, 1))
        rates = 20 * np.exp(-0.5 * ((np.arange(64) - delays) / 2) ** 2) + 0.05
        np.save(self.root / INPUT, np.random.default_rng(0).poisson(rates).astype(np.uint16))
        self.edit()

    def edit(self, **keys):
        self.file.write_text(yaml.safe_dump(KEYS | keys), encoding="utf-8")

    def plan(self):
        return Plan(self.file, self.out)

    def execute(self, *stages, cores=1, **compute):
        for stage in stages:
            execute(self.plan(), stage, compute=Compute(**compute), cores=cores)

    def spadpipe(self, command, *options):
        return python("spadpipe", command, self.file, "--out", self.out, *options)

    def snakemake(self, *options):
        from spadpipe import snakefile

        config = self.root / "settings.json"
        config.write_text(json.dumps({"experiments": [self.file.name], "out": self.out_name}))
        return python("snakemake", *options, "-s", snakefile(), "--configfile", config, "-c", 2)

    def written_at(self):
        return {s: p.receipt.stat().st_mtime_ns for s, p in self.plan().products.items()}

    def stages_run_since(self, before):
        return [stage for stage, when in self.written_at().items() if when != before[stage]]


def assert_same_numbers(one, other, names=("photons", "truth", "binned", "estimates", "theory")):
    for name in names:
        stores = (xr.open_zarr(project.folder / f"{name}.zarr") for project in (one, other))
        xr.testing.assert_equal(*stores)


def python(module, *words):
    return [sys.executable, "-m", module, *map(str, words)]


def finish(command, cwd, **options):
    """Run a command to its end. Gives its exit code and all that it printed."""
    with background(command, cwd, **options) as process:
        output = process.communicate(timeout=DEADLINE_SECONDS)[0]
    return process.returncode, output


@contextlib.contextmanager
def background(command, cwd, **options):
    """A process with a group of its own, all of which is killed at the end."""
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "stdin": subprocess.DEVNULL}
    with subprocess.Popen(
        command, cwd=cwd, text=True, start_new_session=True, **streams | options
    ) as process:
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def wait_until(condition):
    deadline = time.monotonic() + DEADLINE_SECONDS
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)


def alive(processes):
    running = []
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            if process.status() != psutil.STATUS_ZOMBIE:
                running.append(process)
    return running


def planned_jobs(output):
    return set(re.findall(r"^(?:local)?rule (\w+):", output, re.MULTILINE))
