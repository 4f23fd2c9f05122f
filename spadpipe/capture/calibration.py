"""Writing a capture's fitted model as the experiment of a simulated scene."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from spadpipe.arrays import Floats
from spadpipe.config.experiment import Experiment
from spadpipe.config.yaml_text import yaml_text
from spadpipe.errors import SpadpipeError
from spadpipe.stages.chain import photons_of
from spadpipe.stages.crop import fitted

_HEADING = """\
# A scene that `spadpipe calibrate` fitted to a capture. Its results are simulated.
# `flux` and `background` are those of {share:.3g} times the capture's exposure. Scale both for
# another exposure, or `background` alone for other ambient light.
"""

_SOURCE_KEYS = ("capture", "simulated_capture", "crop")


def calibrate(experiment: Experiment, name: str, folder: Path) -> tuple[Path, list[str]]:
    """Write NAME_scene.yaml and its maps. Give that file, and the warnings of the fit."""
    if swept := [key for key in experiment.sweep or () if key.split(".")[0] in _SOURCE_KEYS]:
        raise SpadpipeError(f"sweep: one capture makes one scene. Take `{swept[0]}` out of it.")
    if experiment.scene:
        raise SpadpipeError("is a scene already. Give an experiment that has a `capture`.")
    file, maps_folder = folder / f"{name}_scene.yaml", folder / f"{name}_scene"
    for path in (file, maps_folder):
        if path.exists():
            raise SpadpipeError(f"{path} exists, and may hold your edits. Choose another --out.")
    model = fitted(photons_of(experiment), experiment.crop)
    share = experiment.bootstrap.share or _share_for_draws(experiment, model)
    maps = _maps(model)
    maps_folder.mkdir(parents=True)
    for key, values in maps.items():
        np.save(maps_folder / f"{key}.npy", values)
    keys = {
        "scene": _scene(model, share, {key: f"{maps_folder.name}/{key}.npy" for key in maps}),
        **experiment.model_dump(
            mode="json",
            include={
                "estimator",
                "spatial",
                "resolutions",
                "bin_sizes",
                "trials",
                "seed",
                "metric",
                "tolerance",
            },
            exclude_none=True,
        ),
    }
    text = yaml_text(keys)
    file.write_text(_HEADING.format(share=share) + text, encoding="utf-8")
    return file, model.attrs["warnings"]


def _share_for_draws(experiment: Experiment, model: xr.Dataset) -> float:
    attrs, draws = model.attrs, experiment.bootstrap.samples_per_pixel
    if experiment.bootstrap.draw == "frames" and attrs["frames"]:
        return float(draws / attrs["frames"])
    return float(draws / attrs["capture_signal"])


def _maps(model: xr.Dataset) -> dict[str, Floats]:
    signal = model["model_signal"].to_numpy()
    maps = {
        "delay": model["model_tau"].to_numpy().clip(*model.attrs["window"]),
        "signal": signal,
        "background": model["model_background"].to_numpy(),
        "pulse": np.column_stack([model["lag"], model["pulse"]]),
    }
    echoes = zip(model["echo_tau"].to_numpy(), model["echo_signal"].to_numpy(), strict=True)
    for number, (delays, photons) in enumerate(echoes, start=1):
        if photons.any():
            strength = np.divide(photons, signal, out=np.zeros_like(signal), where=signal > 0)
            maps |= {f"echo_{number}_delay": delays, f"echo_{number}_strength": strength}
    return maps


def _scene(model: xr.Dataset, share: float, files: dict[str, str]) -> dict[str, Any]:
    lit = np.isfinite(model["model_tau"].to_numpy())
    scene = {
        "file": files["delay"],
        "reflectivity": files["signal"],
        "flux": float(f"{share * model['model_signal'].to_numpy().sum():.6g}"),
        "background": float(f"{share * model['model_background'].to_numpy()[lit].sum():.6g}"),
        "background_map": files["background"],
        "pulse": {"shape": "measured", "file": files["pulse"]},
        "window": [float(time) for time in model.attrs["window"]],
        "echoes": [
            {"delay": files[key], "strength": files[key.replace("delay", "strength")]}
            for key in files
            if key.endswith("_delay")
        ],
    }
    if seconds := model.attrs["seconds_per_unit"]:
        scene["time_unit"] = f"{seconds * 1e12:.9g} ps"
    return scene
