"""Where Snakemake's records of a results folder are, and whether they can be relied on.

Snakemake records each job's params in its working folder, under the paths as they were spelled. It
has no record of results that were moved, or made from another folder, and then reruns nothing
whatever has changed. So each job leaves a copy of its params beside those records.
"""

import contextlib
import hashlib
import json
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from spadpipe.store.files import STATE, write_atomically

PLACEHOLDER = re.compile("[{}<>]")
"""Snakemake reads these as parts of a wildcard or a path variable, and has no escape for them."""

_LAST_USED = f"{STATE}/records.json"


class Records(NamedTuple):
    workdir: str
    out: str
    """The results folder, as the rules spell it."""
    backend: str = "file"

    @classmethod
    def of(cls, out: Path) -> "Records":
        """Those that the last run on a results folder used, so that all runs share them."""
        with contextlib.suppress(OSError, ValueError, TypeError):
            last = cls(*json.loads((out / _LAST_USED).read_text(encoding="utf-8")))
            if Path(last.workdir, last.out).samefile(out) and os.access(last.workdir, os.W_OK):
                return last
        if PLACEHOLDER.search(str(out)) or not os.access(".", os.W_OK):
            return cls(str(out.absolute()), ".")
        return cls(str(Path.cwd()), out.as_posix())

    def _copy(self, outputs: Sequence[Path]) -> Path:
        key = hashlib.sha256(f"{self.backend} {outputs[0]}".encode(errors="replace")).hexdigest()
        return Path(self.workdir, ".snakemake", "spadpipe", key)

    def note(self, outputs: Sequence[Path], params: Mapping[str, Any]) -> None:
        """Snakemake is about to record these params for these outputs."""
        self._copy(outputs).parent.mkdir(parents=True, exist_ok=True)
        write_atomically(self._copy(outputs), json.dumps(params))
        write_atomically(Path(self.workdir, self.out, _LAST_USED), json.dumps(self))

    def show_a_change(self, outputs: Sequence[Path], params: Mapping[str, Any]) -> bool:
        """Whether Snakemake has recorded other params for these outputs."""
        try:
            return bool(json.loads(self._copy(outputs).read_bytes()) != params)
        except (OSError, ValueError):
            return False

    def distrust(self, outputs: Sequence[Path]) -> None:
        self._copy(outputs).unlink(missing_ok=True)
