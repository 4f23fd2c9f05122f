"""config.yaml: which experiments to run, where their results go, and how to compute."""

import contextlib
import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, ValidationInfo, field_validator

from spadpipe.bundle import bundle_root
from spadpipe.config.base import search_folders
from spadpipe.config.compute import Compute
from spadpipe.config.loading import checked
from spadpipe.config.yaml_text import read_yaml
from spadpipe.errors import SpadpipeError


def _locate_experiment(path: Path, info: ValidationInfo) -> Path:
    # Links are not followed: the name that the user gave also names the results.
    for folder in search_folders(info):
        if (place := folder / path.expanduser()).is_file():
            return place.parent.resolve() / place.name
    raise ValueError(f"there is no file {path}. Check the name")


class WorkflowConfig(Compute):
    """A run of the workflow."""

    experiments: tuple[Annotated[Path, AfterValidator(_locate_experiment)], ...] = ()
    """Experiment files, looked for beside the config file and then in the working folder."""
    out: str = "results"
    """The folder of the results: each experiment gets a folder named after its file."""
    paper_size: Literal["full", "reduced"] = "full"
    """`reduced` makes the paper's figures from far fewer trials and frames, as a quick check."""

    @field_validator("experiments")
    @classmethod
    def _distinct_names(cls, files: tuple[Path, ...]) -> tuple[Path, ...]:
        named: dict[str, Path] = {}
        for file in files:
            if (other := named.setdefault(file.stem.casefold(), file)) != file:
                raise ValueError(f"{other} and {file} would share a results folder. Rename one")
        return tuple(named.values())


def load_config(overrides: Mapping[str, Any], file: str | Path | None = None) -> WorkflowConfig:
    """The config file, by default the one that comes with spadpipe, with some keys replaced."""
    is_default = file is None
    file = Path(bundle_root() / "config" / "config.yaml" if file is None else file)
    content = read_yaml(file)
    if is_default:
        _warn_of_unused_files(content, overrides)
    # Names on a command line mean the working folder first.
    named = overrides.get("experiments", content.get("experiments")) != content.get("experiments")
    folders = (Path.cwd(), file.parent) if named else (file.parent, Path.cwd())
    return checked(
        WorkflowConfig,
        content | dict(overrides),
        name="The run's settings" if overrides else str(file),
        folder=folders[0],
        fallback=folders[1],
    )


def _warn_of_unused_files(used: Mapping[str, Any], overrides: Mapping[str, Any]) -> None:
    """A file at hand is not read unasked, since it may submit jobs or name another's scheduler."""
    for file in (Path("config.yaml"), Path("config", "config.yaml")):
        with contextlib.suppress(SpadpipeError):
            content = read_yaml(file) if file.is_file() else {}
            keys = content.keys() & WorkflowConfig.model_fields.keys() - overrides.keys()
            unused = [key for key in sorted(keys) if content[key] != used.get(key)]
            if unused:
                logging.getLogger("spadpipe").warning(
                    "Warning: %s sets %s, but this run does not read it. To use it, add `--config "
                    "%s` (for snakemake, `--configfile`).",
                    *(file, ", ".join(f"`{key}`" for key in unused), file),
                )
