"""One point of a sweep, and the places of its stores and its result."""

import functools
import hashlib
import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from spadpipe.config.experiment import Point
from spadpipe.runner.stages import Stages
from spadpipe.source import checksum_of, source_files
from spadpipe.stages.table import stages_of
from spadpipe.store.files import write_atomically

POINTS, SHARED = "points", "shared"


@functools.cache
def _code_of_compare() -> str:
    """Unlike that of the job `compare`, it leaves out the figures."""
    return checksum_of(source_files("stages.sweep"))


class PointStages(Stages):
    """Its files are named by their fingerprints, so points that agree find each other's."""

    def __init__(self, point: Point, folder: Path, checksums: Mapping[Path, str]) -> None:
        own = {path: checksums[path] for path in point.experiment.input_files()}
        super().__init__(point.name, point.experiment, own)
        for stage in stages_of(point.experiment):
            product = self.product(stage, folder)
            place = folder / SHARED / f"{stage}-{product.fingerprint[:16]}"
            self.products[stage] = replace(product, folder=place)
        last = [self.products[stage].fingerprint for stage in ("estimate", "theory")]
        self.fingerprint = hashlib.sha256(repr([last, _code_of_compare()]).encode()).hexdigest()
        self.file = folder / POINTS / f"{self.fingerprint[:32]}.jsonl"

    def result(self) -> dict[str, Any] | None:
        """None if it has not been computed, or its file is damaged."""
        try:
            checksum, text = self.file.read_text(encoding="utf-8").split("\n", 1)
        except (OSError, ValueError):
            return None
        return dict(json.loads(text)) if checksum == self._checksum(text) else None

    def keep(self, result: Mapping[str, Any]) -> None:
        text = json.dumps(result)
        self.file.parent.mkdir(exist_ok=True)
        write_atomically(self.file, f"{self._checksum(text)}\n{text}")

    def _checksum(self, text: str) -> str:
        return json.dumps(hashlib.sha256((self.fingerprint + text).encode()).hexdigest())
