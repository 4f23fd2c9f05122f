"""`python -m benchmarks.designs` checks `spadpipe design` by simulation, for docs/design.md.

The check runs the experiment of each design through the pipeline, on whole frames, with the scene
moved at random by up to a pixel. It shares no sampling of pixels or of positions with `design`.
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import yaml

import spadpipe
from benchmarks.tables import record
from spadpipe.bundle import bundle_root
from spadpipe.design.files import write_experiment
from spadpipe.design.setup import MILLIMETRES_PER_NANOSECOND, load_setup
from spadpipe.design.sizes import Sizes

_POSITIONS = 12
_PHOTONS_PER_POSITION, _MOST_TRIALS = 2e7, 1000


def _example(name: str) -> dict[str, Any]:
    keys: dict[str, Any] = yaml.safe_load(
        (bundle_root() / f"config/designs/{name}.yaml").read_text()
    )
    return keys


def _counted(preset: str, signal: float, background: float, **keys: Any) -> dict[str, Any]:
    return {
        "scene": {"preset": preset, "depth_range": ["4 m", "8 m"]},
        "pulse": {"sigma": "400 ps"},
        "repetition_rate": "12 MHz",
        "pulses": 300,
        "sensor_width": "2 mm",
        "photons": {"signal": signal, "background": background},
    } | keys


def designs() -> dict[str, dict[str, Any]]:
    phone, link = _example("phone"), _example("link_budget")
    dead = {"dead_time": "25 ns"}
    return {
        "daylight": _example("daylight"),
        "link_budget": link,
        "phone": phone,
        "automotive": _example("automotive") | {"pulses": 20},
        "phone, unprocessed": phone | {"spatial": {}},
        "steps": _counted("steps", 4e3, 2e4),
        "steps, dead time": _counted("steps", 2e4, 2e5, spad=dead, pulses=100),
        "sine, border, dark counts": _counted(
            "sine", 5e3, 0, spad={"border": "8 um", "dark_count_rate": "1 MHz"}
        ),
        "sigmoid, first photon": _counted("sigmoid", 1e4, 5e4, detection="first_photon"),
        "waves, macropixels": _counted(
            "waves", 3e5, 2e6, spad=dead | {"pitch": "8 um", "border": "3 um"}, pulses=20
        ),
        "blocks, memory": _counted("blocks", 3e5, 1e5, tdc_bin="200 ps", histogram_memory="2 MB"),
        "motorcycle, long dead time": _counted(
            "motorcycle", 2e5, 3e5, spad={"dead_time": "100 ns", "border": "3 um"}
        ),
        "plane, diffraction, haze": link
        | {"detection": "free_running", "spad": dead}
        | {
            "link": link["link"]
            | {
                "aperture": "0.1 mm",
                "pulse_energy": "50 uJ",
                "air_loss": "0.1 dB/m",
                "ambient": "100 W/m^2",
            }
        },
        "waves, bilinear": _counted("waves", 5e4, 2e5, spatial={"upsample": "bilinear"}),
        "plane, median": _counted(
            "plane",
            2e4,
            1e5,
            spad={"border": "5 um"},
            spatial={"method": "median", "upsample": "bilinear"},
        ),
        "blocks, regularised": _counted(
            "blocks", 3e4, 1e5, spad=dead | {"border": "10 um"}, spatial={"method": "regularised"}
        ),
        "fan, by MAE": _counted("fan", 1e5, 3e5, spad=dead, metric="mae"),
        "steps, by miss rate": _counted(
            "steps", 2e3, 2e4, spatial={"method": "median"}, metric="miss_rate", tolerance="15 cm"
        ),
    }


def _moved(values: np.ndarray, shift: np.ndarray) -> np.ndarray:
    places = (
        (np.arange(side) + by).clip(0, side - 1)
        for side, by in zip(values.shape, shift, strict=True)
    )
    return values[np.ix_(*places)]


def simulated_error(file: Path, n: int, rng: np.random.Generator) -> float:
    """The RMS error or the MAE in mm, or the miss rate, of the experiment that `design` wrote."""
    keys = yaml.safe_load(file.read_text())
    scene = keys["scene"]
    tau, light = (np.load(file.with_name(scene.pop(key))) for key in ("file", "reflectivity"))
    photons = scene["flux"] + (scene["background"] + scene["dark_counts"]) * np.ptp(scene["window"])
    slow = 30 if keys["spatial"]["method"] == "regularised" else 1
    trials = int(
        np.clip(_PHOTONS_PER_POSITION / slow / (photons + 20 * n**tau.ndim), 1, _MOST_TRIALS)
    )
    offsets = (rng.permuted([np.arange(_POSITIONS)] * tau.ndim, axis=1) + rng.random()) / _POSITIONS
    errors = []
    for seed, shift in enumerate(np.rint((offsets.T - 0.5) * tau.shape[-1] / n).astype(int)):
        np.save(file.with_name("light.npy"), moved := _moved(light, shift))
        own = {
            "reflectivity": str(file.with_name("light.npy")),
            "flux": scene["flux"] * moved.sum(),
        }
        experiment = spadpipe.load_experiment(
            keys
            | {
                "scene": scene | own | {"preset": "ramp"},
                "resolutions": [n],
                "trials": trials,
                "seed": seed,
            }
        )
        truth = spadpipe.synthesize(
            experiment.scene.model_copy(update={"preset": None}),
            experiment.sensor,
            array=_moved(tau, shift),
        )
        estimates = spadpipe.estimate(spadpipe.bin_pixels(truth, experiment), experiment)
        errors.append(estimates[keys["metric"]].compute().item())
    mean = float(np.mean(errors))
    if keys["metric"] == "miss_rate":
        return mean
    return MILLIMETRES_PER_NANOSECOND * (mean**0.5 if keys["metric"] == "mse" else mean)


def row(name: str, keys: dict[str, Any], folder: Path) -> tuple[object, ...]:
    answer, setup = spadpipe.design_sensor(keys), load_setup(keys)
    sizes = Sizes(setup)
    write_experiment(setup, answer, file := folder / "check.yaml")
    low, best, high = (int(answer[key]) for key in ("n_low", "best_n", "n_high"))
    tried = {
        low,
        best,
        high,
        *(sizes.nearest(n) for n in ((low + best) / 2, 1.1 * high, 1.3 * high)),
    }
    errors = {n: simulated_error(file, n, np.random.default_rng(n)) for n in sorted(tried)}
    promised = {"mse": "rms_error_mm", "mae": "mae_mm"}.get(answer.attrs["metric"], "miss_rate")
    least, worst = min(errors.values()), max(e for n, e in errors.items() if low <= n <= high)
    return (
        *(name, "simulation" if answer.attrs["simulated"] else "theory"),
        *(f"{best} ({low} to {high})", f"{errors[best] / least:.2f}", f"{worst / least:.2f}"),
        *(f"{float(answer[promised]) / errors[best]:.2f}", answer.attrs["limits"][0]),
    )


def rows(names: list[str]) -> Iterator[tuple[object, ...]]:
    yield (
        *("Design", "By", "N (range within 10%)", "Its simulated error / least"),
        *("Worst in the range / least", "Promised / simulated", "Limited by"),
    )
    for name, keys in designs().items():
        if name in (names or [name]):
            with tempfile.TemporaryDirectory() as folder:
                yield row(name, keys, Path(folder))


def main() -> None:
    record("designs", rows(sys.argv[1:]), whole=not sys.argv[1:])


if __name__ == "__main__":
    main()
