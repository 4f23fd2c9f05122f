"""`python -m benchmarks.spatial` validates the regularised method, for docs/spatial.md."""

import itertools
import os
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import spadpipe
from benchmarks.exposures import BONN, bonn_experiment
from benchmarks.tables import record
from spadpipe.stages.chain import truth_of

_BIN_PICOSECONDS, _BIN_MILLIMETRES = 97.656, 14.64
_LINES, _MAPS = ("sigmoid", "steps", "sine"), ("waves", "plane", "blocks", "fan", "motorcycle")
# The signal, as a multiple of the daylight example's, and the background's rate for each photon of
# it.
LIGHT = {"dark": (0.1, 0), "daylight": (1, 0.1), "bright": (15, 0.01)}


def middlebury_errors(folder: Path, level: str) -> tuple[list[float], float]:
    """Each capture's RMSE in mm, and the mean CPU time of a frame."""
    pulse, errors, seconds = spadpipe.GaussianPulse(135 / _BIN_PICOSECONDS), [], []
    for path in sorted(folder.glob("*.npz")):
        with np.load(path) as capture:
            counts, truth = capture[f"counts_{level}"], capture["delay"]
        start = time.process_time()
        delays = spadpipe.regularised_delay_from_histograms(counts, pulse=pulse)
        seconds.append(time.process_time() - start)
        errors.append(_BIN_MILLIMETRES * float(np.sqrt(np.mean((delays - truth) ** 2))))
    return errors, float(np.mean(seconds))


def preset_experiment(preset: str, light: str) -> dict[str, Any]:
    is_line, (signal, background) = preset in _LINES, LIGHT[light]
    flux = signal * (500 if is_line else 2e4)
    scene = {"preset": preset, "flux": flux, "background": flux * background, "window": [0, 100]}
    scene |= {"pulse": {"sigma": 0.5}, "grid": [2048] if is_line else [256, 256]}
    scene |= {"tau_range": [30, 70]} if preset in ("steps", "blocks", "fan") else {}
    return {"scene": scene, "resolutions": [16, 64, 256], "trials": 20 if is_line else 2}


def against_simpler(keys: dict[str, Any], templates: Sequence[str]) -> xr.DataArray:
    """Its MSE over the least of ML alone and ML with a median, for each template, on flat
    pixels."""

    def measured(method: str, template: str) -> xr.Dataset:
        chosen = {"spatial": {"method": method}, "estimator": {"template": template}}
        return spadpipe.estimate(binned, spadpipe.load_experiment(keys | chosen))

    experiment = spadpipe.load_experiment(keys)
    binned = spadpipe.bin_pixels(truth_of(experiment), experiment).compute()
    simpler = xr.concat(
        [measured("median", name)[["mse", "mse_unprocessed"]] for name in templates], "template"
    )
    ratio = measured("regularised", "laser")["mse"] / simpler.to_array().min("variable")
    return ratio.assign_coords(template=list(templates)).compute()


def _experiments() -> Iterator[tuple[str, dict[str, Any]]]:
    for preset, light in itertools.product(_LINES + _MAPS, LIGHT):
        yield f"{preset}, {light}", preset_experiment(preset, light)
    for name, photons in itertools.product(BONN, (1, 10, 100)):
        yield (
            f"{name}, {photons}",
            bonn_experiment(name, photons) | {"resolutions": [16, 32], "trials": 8},
        )


def middlebury_rows(folder: Path) -> Iterator[tuple[object, ...]]:
    yield "Signal and background photons a pixel", "Mean RMSE in mm", "CPU seconds a frame"
    # This pass only compiles.
    middlebury_errors(folder, "10_2")
    for level in ("10_2", "2_10", "2_50"):
        errors, seconds = middlebury_errors(folder, level)
        yield level.replace("_", " and "), f"{np.mean(errors):.1f}", f"{seconds:.2f}"


def rival_rows() -> Iterator[tuple[object, ...]]:
    yield "Case", "N", "MSE / best simpler method's", "The same, with the oracle template as well"
    for name, keys in _experiments():
        for n, ratio in against_simpler(keys, ["laser", "effective"]).groupby("n"):
            yield name, n, f"{ratio.sel(template='laser').item():.2f}", f"{ratio.max().item():.2f}"


def main() -> None:
    folder = Path(os.environ.get("SPADPIPE_DATA", "data")) / "middlebury"
    if folder.is_dir():
        record("regularised_middlebury", middlebury_rows(folder))
    record("regularised_rivals", rival_rows())


if __name__ == "__main__":
    main()
