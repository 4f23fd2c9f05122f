"""Which stages an experiment has, and the params of each."""

import functools
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from spadpipe.capture.readers.containers.registry import files_behind
from spadpipe.config.loading import load_experiment
from spadpipe.errors import SpadpipeError, blaming
from spadpipe.source import PACKAGE, checksum_of, source_files
from spadpipe.stages.preflight import preflight
from spadpipe.stages.table import STAGES
from spadpipe.store.checksums import input_checksums
from spadpipe.store.files import INDEX, STATE
from spadpipe.store.product import Product


@functools.cache
def code_checksum(stage: str) -> str:
    """Covers the code that the stage's outputs depend on."""
    modules = (f"stages.{stage}", "store.zarr_io", *STAGES[stage].draws)
    # An estimator holds its own prediction, but measuring never calls that.
    files = source_files(*modules, without=["theory"] if stage == "estimate" else [])
    return checksum_of({*files, PACKAGE / "runner" / "calls.py"})


class Plan:
    """One experiment file and the folder of its results."""

    def __init__(self, file: Path, out: Path) -> None:
        self.file, self.experiment = file, load_experiment(file)
        self.name = file.stem
        if self.name.startswith(".") or self.name == INDEX or not self.name.isprintable():
            raise SpadpipeError(f"{file}: {self.name!r} cannot name a results folder. Rename it.")
        self.folder = out.absolute() / self.name
        self.state = self.folder / STATE
        first = ["synthesize"] if self.experiment.scene else ["ingest", "crop"]
        if self.experiment.simulated_capture:
            first.insert(0, "render")
        self.stages = [*first, "bin", "estimate", "theory", "compare", "report"]
        self._writer = {name: stage for stage in self.stages for name in STAGES[stage].outputs}
        self._refuse_overwriting_inputs()
        files = list(self.experiment.input_files())
        self._checksums = input_checksums(
            files, cache=self.state / "checksums.json", behind=files_behind
        )
        self.products: dict[str, Product] = {}
        for stage in self.stages:
            self.products[stage] = self._product(stage)

    def _refuse_overwriting_inputs(self) -> None:
        written = {self.folder.resolve() / name for name in self._writer}
        for path in self.experiment.input_files():
            if written.intersection([path, *path.parents]):
                raise SpadpipeError(
                    f"{self.file}: its results would replace its input {path}. Change `out`."
                )

    def _product(self, stage: str) -> Product:
        config = self._keys(stage)
        if stage == "crop" and self.experiment.bootstrap.draw == "exposure":
            # The crop then sets photons aside. No other key of that section concerns it.
            config["bootstrap"] = {"draw": "exposure"}
        params = {
            # A file counts by its contents alone, so moving the data reruns nothing.
            "config": json.loads(json.dumps(config, default=lambda _: "a file")),
            "files": [self._checksums[path] for path in _paths_in(config)],
            "code": code_checksum(stage),
        }
        inputs = [self.products[writer] for writer in self.inputs(stage).values()]
        return Product(self.folder, stage, STAGES[stage].outputs, params, inputs)

    def _keys(self, stage: str) -> dict[str, Any]:
        return self.experiment.model_dump(include=set(STAGES[stage].keys), exclude_none=True)

    def inputs(self, stage: str) -> dict[str, str]:
        """Each store that the stage reads, with the stage that writes it."""
        return {name: self._writer[name] for name in STAGES[stage].inputs if name in self._writer}

    def files_for_workers(self, stage: str) -> list[Path]:
        """The user's files that the stage's dask tasks open."""
        capture = self.experiment.capture
        return list(capture.input_files()) if capture and stage == "ingest" else []

    def config(self, stage: str) -> dict[str, Any]:
        """The keys that decide the stage's result, those of earlier stages included."""
        config: dict[str, Any] = {}
        for earlier in self.inputs(stage).values():
            config |= self.config(earlier)
        return config | self._keys(stage)

    def provenance(self, stage: str) -> dict[str, Any]:
        """The attributes that say how a store was made."""
        config = self.config(stage)
        return {
            "config": json.loads(json.dumps(config, default=str)),
            "input_checksums": {str(path): self._checksums[path] for path in _paths_in(config)},
            "fingerprint": self.products[stage].fingerprint,
        }

    def outdated(self) -> list[str]:
        return [stage for stage, product in self.products.items() if not product.is_current()]

    def check(self) -> None:
        """Stop at any mistake that shows only once the input is opened."""
        with blaming(self.file):
            preflight(self.experiment)


def _paths_in(value: Any) -> Iterator[Path]:
    if isinstance(value, Path):
        yield value
    elif isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _paths_in(item)
