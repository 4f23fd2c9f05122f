"""The stages of one experiment, or of one point of a sweep, with the params of each."""

import functools
import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from spadpipe.config.experiment import Experiment
from spadpipe.source import PACKAGE, checksum_of, source_files
from spadpipe.stages.table import STAGES, keys_read
from spadpipe.store.product import Product


@functools.cache
def code_checksum(stage: str) -> str:
    """Covers the code that the stage's outputs depend on."""
    modules = (f"stages.{stage}", "store.zarr_io", *STAGES[stage].draws)
    if stage == "sweep":
        modules += ("report.sweep_answer",)
    # An estimator holds its own prediction, but measuring never calls that.
    files = source_files(*modules, without=["theory"] if stage == "estimate" else [])
    return checksum_of({*files, PACKAGE / "runner" / "calls.py"})


class Stages:
    """Each stage is added after those that write its inputs."""

    def __init__(self, name: str, experiment: Experiment, checksums: Mapping[Path, str]) -> None:
        self.name, self.experiment, self.checksums = name, experiment, checksums
        self.products: dict[str, Product] = {}

    @property
    def stages(self) -> list[str]:
        return list(self.products)

    def product(self, stage: str, folder: Path) -> Product:
        """What the stage would make in `folder`."""
        config = keys_read(self.experiment, stage)
        params = {
            # A file counts by its contents alone, so moving the data reruns nothing.
            "config": json.loads(json.dumps(config, default=lambda _: "a file")),
            "files": [self.checksums[path] for path in paths_in(config)],
            "code": code_checksum(stage),
        }
        inputs = [self.products[writer] for writer in self.inputs(stage).values()]
        return Product(folder, stage, STAGES[stage].outputs, params, inputs)

    def inputs(self, stage: str) -> dict[str, str]:
        """Each store that the stage reads, with the stage that writes it."""
        writer = {name: stage for stage in self.products for name in STAGES[stage].outputs}
        return {name: writer[name] for name in STAGES[stage].inputs if name in writer}

    def store(self, stage: str) -> Path:
        """The store that the stage writes."""
        return self.products[stage].folder / STAGES[stage].outputs[0]

    def config(self, stage: str) -> dict[str, Any]:
        """The keys that decide the stage's result, those of earlier stages included."""
        config: dict[str, Any] = {}
        for earlier in self.inputs(stage).values():
            config |= self.config(earlier)
        return config | self.experiment.model_dump(
            include=set(STAGES[stage].keys), exclude_none=True
        )

    def provenance(self, stage: str) -> dict[str, Any]:
        """The attributes that say how a store was made."""
        config = self.config(stage)
        return {
            "config": json.loads(json.dumps(config, default=str)),
            "input_checksums": {str(path): self.checksums[path] for path in paths_in(config)},
            "fingerprint": self.products[stage].fingerprint,
        }


def paths_in(value: Any) -> Iterator[Path]:
    """The input files among some keys."""
    if isinstance(value, Path):
        yield value
    elif isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from paths_in(item)
