"""Which jobs an experiment file has, and the params of each."""

import hashlib
import shutil
from dataclasses import replace
from pathlib import Path
from typing import Any

from spadpipe.capture.readers.containers.registry import files_behind
from spadpipe.config.experiment import Point
from spadpipe.config.loading import load_experiment
from spadpipe.config.yaml_text import read_yaml
from spadpipe.errors import SpadpipeError, blaming
from spadpipe.runner.stages import Stages
from spadpipe.runner.sweep.point import POINTS, SHARED, PointStages
from spadpipe.stages.preflight import preflight, preflight_points
from spadpipe.stages.table import STAGES, stages_of
from spadpipe.store.checksums import input_checksums
from spadpipe.store.files import INDEX, STATE
from spadpipe.store.product import Product


class Plan(Stages):
    """One experiment file and the folder of its results.

    In a sweep, the first stages are jobs as usual for as long as all points agree on them. The job
    `sweep` does the rest.
    """

    def __init__(self, file: Path, out: Path) -> None:
        experiment, name = load_experiment(file), file.stem
        if name.startswith(".") or name == INDEX or not name.isprintable():
            raise SpadpipeError(f"{file}: {name!r} cannot name a results folder. Rename it.")
        self.file, self.folder = file, out.absolute() / name
        self.state = self.folder / STATE
        files = list(experiment.input_files())
        checksums = input_checksums(files, cache=self.state / "checksums.json", behind=files_behind)
        self.points = [PointStages(point, self.folder, checksums) for point in experiment.points()]
        self.sweep = experiment.sweep
        # The jobs before `sweep` may read any point's keys, since they agree on those.
        super().__init__(name, self.points[0].experiment if self.points else experiment, checksums)
        for stage in self._common_stages() if self.points else [*stages_of(experiment), "compare"]:
            self.products[stage] = self.product(stage, self.folder)
        if self.points:
            for point in self.points:
                point.products |= self.products
            self.products["sweep"] = self._sweep_product()
        self.products["report"] = self.product("report", self.folder)
        self._refuse_overwriting_inputs()

    def _common_stages(self) -> list[str]:
        first = self.points[0].products
        return [
            stage
            for stage, product in first.items()
            if stage not in ("estimate", "theory")
            and all(
                stage in point.products and point.products[stage].fingerprint == product.fingerprint
                for point in self.points
            )
        ]

    def _sweep_product(self) -> Product:
        product = self.product("sweep", self.folder)
        points = hashlib.sha256(" ".join(point.fingerprint for point in self.points).encode())
        # Params are compared as mappings, and the order of the keys is that of the dimensions.
        axes = [[key, values] for key, values in (self.sweep or {}).items()]
        config = {"sweep": axes, "points": points.hexdigest()}
        return replace(product, params={**product.params, "config": config})

    def _refuse_overwriting_inputs(self) -> None:
        names = [name for product in self.products.values() for name in product.outputs]
        for name in names + [POINTS, SHARED] * bool(self.points):
            if path := self._input_in(name):
                raise SpadpipeError(
                    f"{self.file}: its results would replace its input {path}. Change `out`."
                )

    def _input_in(self, output: str) -> Path | None:
        place = self.folder.resolve() / output
        return next((path for path in self.checksums if path.is_relative_to(place)), None)

    @property
    def answering(self) -> Product:
        """The job that writes summary.json."""
        return self.products["sweep" if self.points else "compare"]

    def remove_former_outputs(self) -> None:
        """Those of jobs that it no longer has would pass for its own."""
        own = {name for product in self.products.values() for name in product.outputs}
        for stage in STAGES.keys() - self.products.keys():
            former = Product(self.folder, stage, STAGES[stage].outputs, {})
            if not former.receipt.exists():
                continue
            for name in set(former.outputs) - own:
                if not self._input_in(name):
                    shutil.rmtree(self.folder / name, ignore_errors=True)
                    (self.folder / name).unlink(missing_ok=True)
            if stage == "sweep" and not self._input_in(SHARED):
                shutil.rmtree(self.folder / SHARED, ignore_errors=True)
            former.receipt.unlink()

    def files_for_workers(self, stage: str) -> list[Path]:
        """The user's files that the stage's dask tasks open."""
        if stage == "sweep":
            return list(self.checksums)
        capture = self.experiment.capture
        return list(capture.input_files()) if capture and stage == "ingest" else []

    def provenance(self, stage: str) -> dict[str, Any]:
        attrs = super().provenance(stage)
        if stage == "sweep":
            # A default may depend on a swept key, so these keys are given as they were written.
            attrs["config"] = read_yaml(self.file)
            attrs["input_checksums"] = {str(path): own for path, own in self.checksums.items()}
        return attrs

    def outdated(self) -> list[str]:
        return [stage for stage, product in self.products.items() if not product.is_current()]

    def check(self) -> None:
        """Stop at any mistake that shows only once the input is opened."""
        with blaming(self.file):
            if not self.points:
                preflight(self.experiment)
            new = [point for point in self.points if not point.file.exists()]
            preflight_points(Point(point.name, point.experiment) for point in new)
