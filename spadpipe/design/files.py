"""What `spadpipe design` writes: the experiment that checks its answer, the map and the report."""

import dataclasses
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from spadpipe.config.yaml_text import yaml_text
from spadpipe.design.answer import Answer
from spadpipe.design.curve import ErrorAtN, ErrorCurve
from spadpipe.design.setup import MILLIMETRES_PER_NANOSECOND, Setup, speaking_of
from spadpipe.design.sizes import Sizes
from spadpipe.design.wording import as_json, described
from spadpipe.errors import SpadpipeError
from spadpipe.store.files import write_atomically

_STAMPS_PER_RESOLUTION = 2e8
_TRIAL_LIMITS = (20, 2000)
_AROUND = 2 ** np.linspace(-2, 1, 7)


def write_experiment(setup: Setup, answer: xr.Dataset, file: Path) -> None:
    """Write an experiment that sweeps around the answer, with its maps beside it."""
    setup = dataclasses.replace(setup, signal=float(answer["signal"]))
    maps = {
        "file": (file.with_name(f"{file.stem}_delay_ns.npy"), setup.tau),
        "reflectivity": (file.with_name(f"{file.stem}_light.npy"), setup.light),
    }
    for path in (file, *(path for path, _ in maps.values())):
        if path.exists():
            raise SpadpipeError(f"{path}: exists already. Remove it, or choose another name.")
    design, sizes = setup.design, Sizes(setup)
    named = [int(answer[name]) for name in ("n_low", "best_n", "n_high", "paper_n")]
    around = [sizes.nearest(n) for n in (named[0] * 0.7, named[2] * 1.25)]
    trials = np.clip(_STAMPS_PER_RESOLUTION / (setup.signal + setup.background), *_TRIAL_LIMITS)
    experiment = {
        "scene": {key: path.name for key, (path, _) in maps.items()} | setup.scene_keys(),
        "sensor": setup.sensor().model_dump(exclude_defaults=True),
        "estimator": {"method": "ml", "search": "global", "template": "laser"},
        "spatial": design.spatial.model_dump(),
        "metric": design.metric,
        **({"tolerance": setup.tolerance} if setup.tolerance else {}),
        "resolutions": sorted(n for n in {*named, *around} if n <= sizes.allowed[-1]),
        "trials": min(int(trials), _TRIAL_LIMITS[0]) if design.spatial.processes else int(trials),
        "seed": 1,
    }
    heading = (
        f"# Checks by simulation that N = {named[1]} gives an RMS error of "
        f"{float(answer['rms_error_mm']):.3g} mm. Times are in nanoseconds.\n"
        "# That is the mean over the scene's positions within a pixel. This is one position, so\n"
        "# with edges in the scene its error is jagged in N.\n"
    )
    file.parent.mkdir(parents=True, exist_ok=True)
    for path, values in maps.values():
        np.save(path, values)
    text = yaml_text(experiment)
    file.write_text(heading + text, encoding="utf-8")


def write_map(design_map: xr.Dataset, folder: Path) -> Path:
    """Write design_map as Zarr, CSV, PNG and PDF, and return the PNG."""
    from spadpipe.report.design_map import design_map_figure
    from spadpipe.report.style import save_figure
    from spadpipe.store.zarr_io import write_store

    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        draft, store = Path(scratch) / "draft", folder / "design_map.zarr"
        write_store(design_map, draft)
        if store.exists():
            store.replace(Path(scratch) / "outdated")
        draft.replace(store)
    design_map.to_dataframe().to_csv(folder / "design_map.csv")
    return save_figure(design_map_figure(design_map), folder, "design_map")


def write_design_report(setup: Setup, answer: Answer, folder: Path) -> Path:
    """Write design.html, its figures, and the answer and its curve as JSON and CSV."""
    from spadpipe.design.simulation import SimulatedCurve
    from spadpipe.report.design import design_page

    curve, light, best = answer.curve, answer.light, int(answer.values["best_n"])
    with speaking_of(setup.name):
        for factor in _AROUND[:: 1 + curve.simulated]:
            curve.at(curve.sizes.nearest(best * factor), light)
        exposure = (
            curve if isinstance(curve, SimulatedCurve) else SimulatedCurve(setup)
        ).depth_map(best, light)
    rows = {
        n: point
        for (n, own), point in sorted(curve.points.items())
        if own == light and np.isfinite(point.mse) and n in curve.sizes.allowed
    }
    table = pd.DataFrame([_row(curve, n, point) for n, point in rows.items()]).dropna(
        axis=1, how="all"
    )
    metres = MILLIMETRES_PER_NANOSECOND / 1e3
    maps = exposure and (metres * exposure.tau, metres * exposure.estimate, exposure.pixels)
    folder.mkdir(parents=True, exist_ok=True)
    html = design_page(
        Path(setup.name).stem,
        answer.values,
        described(setup, answer.values),
        table,
        maps,
        folder / "figures",
    )
    write_atomically(folder / "design.csv", table.to_csv(index=False))
    write_atomically(folder / "design.json", as_json(answer.values))
    write_atomically(folder / "design.html", html)
    return folder / "design.html"


def _row(curve: ErrorCurve, n: int, point: ErrorAtN) -> dict[str, float]:
    # The parts are kept within the whole, which a spatial method may bring below the bias.
    outliers = min(point.outliers, point.mse)
    relief = min(point.bias, point.mse - outliers)
    squares = {
        "rms_error_mm": point.mse,
        "relief_mm": relief,
        "noise_mm": max(point.mse - outliers - relief, 0),
        "outliers_mm": outliers,
    }
    return {
        "n": n,
        "pixel_pitch_um": 1e6 * curve.sizes.pitch(n),
        "fill_factor": curve.chip.fill_factor(1 / n),
        **{
            name: MILLIMETRES_PER_NANOSECOND * np.sqrt(max(square, 0))
            for name, square in squares.items()
        },
        "mae_mm": MILLIMETRES_PER_NANOSECOND * point.mae,
        "miss_rate": point.miss_rate,
        "relative_se": point.relative_se if curve.simulated else np.nan,
    }
