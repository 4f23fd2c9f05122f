"""The paper's figures in a results folder."""

import logging
import time
from functools import cached_property
from pathlib import Path

from spadpipe.capture.readers.containers.registry import files_behind
from spadpipe.config.loading import load_experiment
from spadpipe.paper.catalogue import GROUPS, Size
from spadpipe.report.turns import DRAWING
from spadpipe.source import checksum_of, source_files
from spadpipe.store.checksums import input_checksums
from spadpipe.store.files import STATE
from spadpipe.store.product import Product

_log = logging.getLogger("spadpipe")


class PaperFolder:
    """The folder `paper` of `out`, at one size. Nothing is read until a rule asks for it."""

    def __init__(self, out: Path, size: Size) -> None:
        self.folder, self.size = out.absolute() / "paper", size

    @cached_property
    def products(self) -> dict[str, Product]:
        """The groups of figures whose data is here."""
        return {name: self._product(name) for name, group in GROUPS.items() if group.is_available()}

    def _product(self, name: str) -> Product:
        group = GROUPS[name]
        inputs = [path for file in group.files for path in load_experiment(file).input_files()]
        cache = self.folder / STATE / f"{name}.checksums.json"
        params = {
            "config": {"paper_size": self.size},
            "files": list(
                input_checksums([*group.files, *inputs], cache=cache, behind=files_behind).values()
            ),
            "code": checksum_of(source_files("paper.draw")),
        }
        return Product(self.folder, name, group.outputs, params)

    def summary(self) -> str:
        """Where the figures are, and which ones are not."""
        count = sum(len(GROUPS[name].figures) for name in self.products)
        lines = [f"{count} figures at {self.size} size: {self.folder}"]
        if len(self.products) < len(GROUPS):
            lines.append("Those of the Bonn capture need its file, which `spadpipe fetch` gets.")
        return "\n".join(lines)

    def make(self, name: str) -> None:
        """Draw a group aside, and then rename its files into place."""
        with DRAWING, self.products[name].drafts() as drafts:
            from spadpipe.paper.draw import draw_group

            started = time.monotonic()
            draw_group(GROUPS[name], self.size, folder=drafts, scratch=drafts.parent)
        # Figures whose data has gone cannot be redrawn, and would pass for current ones.
        for orphan in GROUPS.keys() - self.products.keys():
            for output in GROUPS[orphan].outputs:
                (self.folder / output).unlink(missing_ok=True)
        _log.info("paper: %s done in %.1f s", name, time.monotonic() - started)
