"""The work on one point of a sweep, which may be sent to another process."""

import tempfile
from dataclasses import dataclass
from pathlib import Path

import dask
import xarray as xr

from spadpipe.capture.readers.containers.registry import files_behind
from spadpipe.config.compute import Compute
from spadpipe.errors import SpadpipeError
from spadpipe.runner.calls import CALLS, Call
from spadpipe.runner.stages import paths_in
from spadpipe.runner.stores import SMALL_BYTES, write_outputs
from spadpipe.runner.sweep.point import PointStages
from spadpipe.stages.compare import compare
from spadpipe.stages.preflight import at_point
from spadpipe.stages.sweep import PointResult
from spadpipe.stages.table import keys_read
from spadpipe.store.blocks import parking_blocks_in
from spadpipe.store.checksums import input_checksums
from spadpipe.store.files import STATE
from spadpipe.store.progress import naming_progress, showing_progress
from spadpipe.store.scheduling import using_scheduler
from spadpipe.store.zarr_io import read_store


@dataclass(frozen=True)
class PointTask:
    point: PointStages
    stage: str | None
    """The stage whose store it writes for other points. Without one, it finishes the point."""
    scratch: Path
    compute: Compute

    def run_alone(self) -> None:
        """On the calling thread, whichever process that is in."""
        with using_scheduler(dask.get, threads=lambda: 1), showing_progress(None):
            self.run(SMALL_BYTES)

    def run(self, small: int) -> None:
        """On the active scheduler. Stores below `small` bytes pass through memory."""
        with (
            at_point(self.point.name),
            naming_progress(self.point.name),
            tempfile.TemporaryDirectory(dir=self.scratch, ignore_cleanup_errors=True) as folder,
            parking_blocks_in(Path(folder), beyond=small),
        ):
            datasets = _Datasets(self.point, self.compute, Path(folder), small)
            # A worker that was lost may have finished the task first.
            if self.stage and not (product := self.point.products[self.stage]).is_current():
                with product.drafts() as drafts:
                    write_outputs(datasets.call(self.stage, drafts), self.stage, small=small)
                    _confirm_input_files(self.point, self.stage)
            elif not self.stage and self.point.result() is None:
                comparison = compare(datasets["estimate"], datasets["theory"])
                self.point.keep(PointResult.of(comparison)._asdict())


class _Datasets(dict[str, xr.Dataset]):
    """What each stage of a point gives: from its store if there is one, and otherwise computed."""

    def __init__(self, point: PointStages, compute: Compute, scratch: Path, small: int) -> None:
        self._point, self._compute, self._scratch, self._small = point, compute, scratch, small

    def __missing__(self, stage: str) -> xr.Dataset:
        if self._point.products[stage].is_current():
            self[stage] = read_store(self._point.store(stage), in_memory_below=self._small)
        else:
            dataset = CALLS[stage](self.call(stage, self._scratch))
            assert dataset is not None
            self[stage] = dataset.compute() if dataset.nbytes < self._small else dataset
            _confirm_input_files(self._point, stage)
        return self[stage]

    def call(self, stage: str, drafts: Path) -> Call:
        stores = {name: self[writer] for name, writer in self._point.inputs(stage).items()}
        return Call(self._point, stores, drafts, self._compute)


def _confirm_input_files(point: PointStages, stage: str) -> None:
    """A result must not be kept under the checksum of a file's earlier contents."""
    files = list(paths_in(keys_read(point.experiment, stage)))
    cache = point.products[stage].folder / STATE / "checksums.json"
    for path, checksum in input_checksums(files, cache=cache, behind=files_behind).items():
        if checksum != point.checksums[path]:
            raise SpadpipeError(f"{path} changed while {stage} ran. Run it again.")
