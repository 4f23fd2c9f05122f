"""`python -m benchmarks.exposures` validates real exposures, for docs/exposures.md."""

import itertools
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter

import spadpipe
from benchmarks.tables import record
from spadpipe.capture.calibration import calibrate
from spadpipe.scene.depth_maps import preset_delays, rescale

BONN = {
    "steps_0-6-12": ("SPAD_5mm", False, [70, 110]),
    "letters_board_0-6-12": ("SPAD_5mm", False, [80, 140]),
    "golf_ball": ("SPAD_0mm", True, [72, 110]),
}
LASER = {"method": "ml", "template": "laser"}

_SIDE, _BINS, _SIGMA = 64, 256, 3.0
_SWEEP = [2, 4, 8, 16, 32, 64]
_SCENES = {"waves": (95, 145), "plane": (70, 150), "blocks": (70, 170)}
_LIGHT = [(2, 0.2), (2, 5), (5, 0.2), (5, 2), (15, 0.5), (50, 0.2)]


def bonn_experiment(name: str, photons: int) -> dict[str, Any]:
    """Real exposures of a Bonn capture, with so many signal photons in a sensor pixel."""
    variable, backwards, gate = BONN[name]
    capture = {"file": f"bonn/{name}.mat", "variable": variable, "reversed": backwards}
    return {
        "capture": capture | {"axes": ["y", "x", "bin"]},
        "crop": {"gate": gate},
        "bootstrap": {"draw": "exposure", "samples_per_pixel": photons},
        "estimator": LASER,
        "resolutions": [4, 8, 16, 32],
        "trials": 400,
    }


def _span(ratios: xr.DataArray) -> str:
    return f"{float(ratios.min()):.2f} to {float(ratios.max()):.2f}"


def _cost(mse: xr.DataArray, n: int) -> str:
    return f"{n} (×{float(mse.sel(n=n) / mse.min()):.2f})"


def bonn_rows(folder: Path) -> Iterator[tuple[object, ...]]:
    yield (
        *("Capture", "Signal photons a pixel", "MSE in bins² at N = 4, 8, 16, 32"),
        *("Predicted / measured", "Predicted N (its MSE / least)"),
        *("Calibrated scene / measured", "Calibrated scene's N (its MSE / least)"),
    )
    for name, photons in itertools.product(BONN, (1, 3, 10, 30, 100)):
        experiment = spadpipe.load_experiment(bonn_experiment(name, photons))
        real = spadpipe.analyse(experiment)
        scene = spadpipe.analyse(calibrate(experiment, f"{name}_{photons}", folder)[0])
        mse = real["mse"]
        yield (
            *(name, photons, ", ".join(f"{value:.3g}" for value in mse.values)),
            *(_span(real["mse_predicted"] / mse), _cost(mse, real.attrs["best_n"]["predicted"])),
            *(_span(scene["mse"] / mse), _cost(mse, scene.attrs["best_n"]["measured"])),
        )


def simulated_rows(folder: Path) -> Iterator[tuple[object, ...]]:
    yield (
        *("Simulated scene", "Photons a pixel", "Signal to background"),
        *("N of real exposures (its true MSE / least)", "Predicted / true"),
        "N of the paper's protocol (its true MSE / least)",
    )
    for seed, (name, (photons, ratio)) in enumerate(itertools.product(_SCENES, _LIGHT)):
        rng, share = np.random.default_rng(seed), min(0.4, 3 / photons)
        tau = rescale(preset_delays(name, (_SIDE, _SIDE)), _SCENES[name])
        light = gaussian_filter(rng.normal(size=tau.shape), 4, mode="wrap")
        light = np.exp(0.6 * light / light.std())
        np.save(folder / "light.npy", light := light / light.mean())
        pulse = spadpipe.GaussianPulse(_SIGMA).density(np.arange(_BINS) - tau[..., None])
        counts = rng.poisson(photons * (light[..., None] * pulse + 1 / ratio / _BINS))
        scene = {
            "reflectivity": str(folder / "light.npy"),
            "flux": share * photons * tau.size,
            "background": share * photons * tau.size / ratio / _BINS,
            "pulse": {"sigma": _SIGMA},
            "window": [0, _BINS],
        }
        common, capture = {"resolutions": _SWEEP}, {"capture": {"axes": ["y", "x", "bin"]}}
        keys = common | {"estimator": LASER}
        true = spadpipe.analyse(keys | {"scene": scene, "trials": 400}, array=tau)["mse"]
        keys |= capture | {"bootstrap": {"draw": "exposure", "share": share}}
        real = spadpipe.analyse(keys, array=counts)
        paper = spadpipe.analyse(common | capture | {"estimator": {"method": "mean"}}, array=counts)
        noise = real.attrs["truth_noise"]
        yield (
            *(name, photons, ratio, _cost(true, real.attrs["best_n"]["measured"])),
            _span(real["mse_predicted"] / (true + noise)),
            _cost(true.copy(data=_papers_mse(tau, light)), paper.attrs["best_n"]["measured"]),
        )


def _papers_mse(tau: np.ndarray, light: np.ndarray) -> list[float]:
    """The exact MSE of the mean of three signal photons for each sensor pixel."""
    errors = []
    for n in _SWEEP:
        size = _SIDE // n
        delays, weights = (image.reshape(n, size, n, size) for image in (tau, light))
        options = {"axis": (1, 3), "weights": weights, "keepdims": True}
        misses = (delays - np.average(delays, **options)) ** 2
        spread = _SIGMA**2 + np.average(misses, **options).mean()
        errors.append(misses.mean() + spread / (3 * size**2))
    return errors


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        record("exposures_bonn", bonn_rows(Path(folder)))
        record("exposures_simulated", simulated_rows(Path(folder)))


if __name__ == "__main__":
    main()
