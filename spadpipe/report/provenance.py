"""What it takes to redo an experiment: its config as YAML, and the versions that ran it."""

import platform
import shlex
from collections.abc import Mapping
from importlib import metadata
from typing import Any

from spadpipe.config.yaml_text import yaml_text

_LIBRARIES = ("numpy", "scipy", "numba", "xarray", "dask", "zarr", "matplotlib")
_FIRST_KEYS = ("scene", "sensor", "capture", "simulated_capture", "crop", "bootstrap", "estimator")


def redoing(name: str, attrs: Mapping[str, Any]) -> dict[str, Any]:
    """What the last section of a report shows."""
    return {
        "config": config_text(attrs["config"]),
        "file": shlex.quote(f"./{name}.yaml" if name.startswith("-") else f"{name}.yaml"),
        "versions": versions(attrs),
    }


def config_text(config: Mapping[str, Any]) -> str:
    """An experiment file with these keys, its source first."""
    keys = [key for key in dict.fromkeys([*_FIRST_KEYS, *config]) if key in config]
    content = {key: config[key] for key in keys}
    return yaml_text(content)


def versions(attrs: Mapping[str, Any]) -> dict[str, str]:
    """Those of spadpipe from a store's attributes, and those of this environment."""
    return {
        "spadpipe": attrs["spadpipe_version"],
        "store format": str(attrs["format_version"]),
        "Python": platform.python_version(),
        **{name: metadata.version(name) for name in _LIBRARIES},
    }
