"""Whole commands, from file to report."""

import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy.io import savemat

from benchmarks.captures import write_capture
from benchmarks.timing import Row, Timed, compared, duration, race, run_spadpipe
from spadpipe.bundle import bundle_root
from spadpipe.config.workflow import load_config


def _alone(work: str, run: Timed, target: str) -> Row:
    return Row(work, "", duration(run.seconds), "", target, f"peak {run.result:.2f} GB")


def _default_run(folder: Path) -> Row:
    """The whole workflow, against a fresh process that only computes the same comparisons."""
    code = "import spadpipe, sys; [spadpipe.analyse(file) for file in sys.argv[1:]]"
    analyse = [sys.executable, "-c", code, *load_config({}).experiments]

    def run() -> float:
        shutil.rmtree(folder)
        return run_spadpipe("run", "--out", folder).result

    baseline, ours = race(lambda: subprocess.run(analyse, check=True), run, rounds=3)
    ratio = f"{ours.seconds / baseline.seconds:.2f}× the time"
    return compared(
        "The default experiments", baseline, ours, "2×", f"peak {ours.result:.2f} GB"
    )._replace(ratio=ratio)


def start_up(folder: Path) -> Iterator[Row]:
    yield _default_run(folder)
    for work, command, target in (
        ("The same again, with nothing to do", ("run", "--out", folder), "2 s"),
        ("`spadpipe --help`", ("--help",), "instant"),
        *(
            (f"`spadpipe design` on {file.name}", ("design", file), "2 s; 1 min if it simulates")
            for file in sorted(bundle_root().glob("config/designs/*.yaml"))
        ),
    ):
        yield _alone(work, min(run_spadpipe(*command) for _ in range(2)), target)


def small_sweep(folder: Path) -> Iterator[Row]:
    scene = "scene: {preset: sigmoid, background: 100, window: [0, 10]}"
    sweep = "{scene.flux: [2e3, 3e3, 4e3, 6e3, 8e3, 1e4], scene.pulse.sigma: [0.2, 0.3, 0.4, 0.5]}"
    (file := folder / "sweep.yaml").write_text(f"{scene}\ntrials: 100\nsweep: {sweep}")

    def on(cores: int) -> tuple[float, bytes]:
        shutil.rmtree(out := folder / "out", ignore_errors=True)
        run_spadpipe("run", file, "--out", out, "--cores", cores)
        log = (out / "sweep/logs/sweep.log").read_text()
        seconds = re.findall(r"sweep done in ([\d.]+) s", log)[0]
        return float(seconds), (out / "sweep/sweep.csv").read_bytes()

    one, two = race(partial(on, 1), partial(on, 2), rounds=2)
    same = "identical" if one.result[1] == two.result[1] else "DIFFERENT"
    work = "A sweep of 24 small points, 2 cores against 1"
    stage = (Timed(run.result[0], None) for run in (one, two))
    yield compared(f"{work}: its stage", *stage, "1.8×", same)
    yield compared(f"{work}: the whole command", one, two, "1.8×", same)


def picosecond_cells(folder: Path) -> Iterator[Row]:
    rng, cells = np.random.default_rng(0), np.empty((160, 160), dtype=object)
    for y, x in np.ndindex(cells.shape):
        signal = rng.normal(5_230_000 + 400 * x + 30_000 * (y > 80), 250, rng.poisson(8.4))
        stamps = np.append(signal, rng.uniform(5_180_000, 5_380_000, rng.poisson(0.9)))
        cells[y, x] = stamps.astype(np.int32)[: len(stamps) * (rng.random() < 0.4)]
    savemat(folder / "cells.mat", {"stamps": cells})
    file = folder / "cells.yaml"
    file.write_text("capture: {file: cells.mat, axes: [y, x], bin_width: 1 ps, simulated: true}")
    work = f"{sum(map(len, cells.flat)):,} picosecond stamps in 160 × 160 cells, with ML"
    yield _alone(work, run_spadpipe("run", file, "--out", folder), "1 GB")


def megapixel(folder: Path) -> Iterator[Row]:
    """The regularised method on a scene, and on real exposures of a histogram cube."""
    side, rng = 1024, np.random.default_rng(0)
    common = "spatial: {method: regularised, upsample: bilinear}\nresolutions: [1024]\ntrials: 1\n"
    scene = "preset: blocks, grid: [1024, 1024], tau_range: [100, 900], pulse: {sigma: 2}"
    light = f"flux: {2 * side**2}, background: {10 * side}, window: [0, 1024]"
    cube = np.lib.format.open_memmap(folder / "cube.npy", "w+", np.uint8, (side,) * 3)
    for y in range(side):
        delays = 200 + 0.2 * np.arange(side)[:, None] + 0.1 * y + 300 * (y > 600)
        stamps = np.hstack(
            [rng.normal(delays, 2, (side, 12)), rng.uniform(0, side - 1, (side, 12))]
        )
        np.add.at(cube[y], (np.arange(side)[:, None], stamps.round().astype(int)), 1)
    del cube
    for name, keys in {
        "scene": f"scene: {{{scene}, {light}}}\nsensor: {{tdc_bin: 1}}",
        "capture": "capture: {file: cube.npy, axes: [y, x, bin], simulated: true}\n"
        "bootstrap: {draw: exposure, share: 0.25}",
    }.items():
        (file := folder / f"{name}.yaml").write_text(
            f"{common}estimator: {{template: laser}}\n{keys}"
        )
        work = f"A {name} of 1,024² pixels and 1,024 bins, regularised"
        yield _alone(work, run_spadpipe("run", file, "--out", folder), "2 GB")


def scaling(folder: Path) -> Iterator[Row]:
    base = None
    for work, settings in (
        ("192 × 128 × 10,000 frames, from file to report", {}),
        ("Ten times the frames", {"frames": 100_000}),
        ("Ten times the pixels", {"grid": [405, 607]}),
    ):
        file, _ = write_capture(folder, ["y", "x", "frame"], **settings)
        run = run_spadpipe("run", file, "--out", folder / "out")
        shutil.rmtree(folder / "out")
        if base is None:
            base = run
            yield _alone(work, run, "1 min")
        else:
            growth = f"{run.seconds / base.seconds:.1f}× the time"
            yield _alone(work, run, "11×, 2 GB")._replace(ratio=growth)
