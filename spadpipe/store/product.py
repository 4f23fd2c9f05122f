"""The outputs of one job, and the receipt that says they are whole and what they were made from.

Snakemake keeps its own record of a job's params, but in its working folder, and it does not look
inside a store. The receipt travels with the results, and lists every file.
"""

import contextlib
import hashlib
import json
import shutil
import uuid
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from spadpipe.store.files import STATE, locked, write_atomically


@dataclass(frozen=True)
class Product:
    """What the job `name` makes in `folder`."""

    folder: Path
    name: str
    outputs: Sequence[str]
    params: Mapping[str, Any]
    """Its `config`, and the checksums of its input `files` and of its `code`."""
    inputs: Sequence["Product"] = ()

    @cached_property
    def fingerprint(self) -> str:
        """Covers the params, and those of every job before this one."""
        earlier = [product.fingerprint for product in self.inputs]
        text = json.dumps([self.name, self.params, earlier], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()

    @property
    def receipt(self) -> Path:
        return self.folder / STATE / f"{self.name}.done"

    def _receipt(self) -> tuple[str | None, dict[str, int]]:
        try:
            receipt = json.loads(self.receipt.read_text(encoding="utf-8"))
            return receipt["fingerprint"], dict(receipt["sizes"])
        except (OSError, ValueError, KeyError, TypeError):
            return None, {}

    def is_current(self) -> bool:
        """Whether the outputs are whole, and come from this code, config and input."""
        fingerprint, sizes = self._receipt()
        try:
            whole = all((self.folder / name).stat().st_size == size for name, size in sizes.items())
        except OSError:
            return False
        return whole and fingerprint == self.fingerprint

    @contextlib.contextmanager
    def drafts(self) -> Iterator[Path]:
        """Give a folder to write the outputs in, and put them in place if all goes well.

        The folder's parent is for any other work in progress.
        """
        scratch = self.folder.absolute() / STATE / f"{self.name}.scratch"
        # The cluster job of a run that was killed may still be going, and so may its dask workers.
        with locked(self.folder / STATE / f"{self.name}.lock"):
            shutil.rmtree(scratch, ignore_errors=True)
            try:
                (drafts := scratch / uuid.uuid4().hex / "drafts").mkdir(parents=True)
                yield drafts
                self._publish(drafts)
            finally:
                shutil.rmtree(scratch, ignore_errors=True)

    def _publish(self, drafts: Path) -> None:
        """This only renames, so each output is whole or absent whenever the process dies."""
        earlier = self._receipt()[1]
        self.receipt.unlink(missing_ok=True)
        # A figure that this run does not draw, such as a former capture's, would pass for its own.
        for figure in self.folder.glob("figures/*"):
            if figure.relative_to(self.folder).as_posix() in earlier:
                figure.unlink()
        sizes = {
            path.relative_to(drafts).as_posix(): path.stat().st_size
            for path in drafts.rglob("*")
            if path.is_file()
        }
        for draft in [*drafts.glob("*.*"), *drafts.glob("figures/*")]:
            output = self.folder / draft.relative_to(drafts)
            output.parent.mkdir(exist_ok=True)
            if output.is_dir():
                output.replace(drafts.parent / f"outdated-{output.name}")
            draft.replace(output)
        write_atomically(
            self.receipt, json.dumps({"fingerprint": self.fingerprint, "sizes": sizes})
        )
