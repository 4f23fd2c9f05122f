"""Checksums of input files."""

import hashlib
import json
import os
import time
from collections.abc import Callable
from pathlib import Path

from spadpipe.store.files import write_atomically

# File times tick coarsely, so a file this fresh could change again without its times changing.
_SETTLED_NS = 2 * 10**9


def input_checksums(
    paths: list[Path], *, cache: Path, behind: Callable[[Path], list[Path] | None]
) -> dict[Path, str]:
    """The SHA-256 of each file; of a folder, that of its files' names and checksums.

    The files `behind` one, such as the sources of a virtual dataset, count in its checksum.
    None says that it needs no other.

    `cache` remembers them for as long as a file's inode, size and times stay the same. Those
    include the time of the last change, which no tool can set back.
    """
    try:
        known = json.loads(cache.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        known = {}
    settled: dict[str, object] = {}

    def checksum(path: Path) -> str:
        if path.is_dir():
            files = sorted(Path(at, name) for at, _, names in os.walk(path) for name in names)
            listing = [(str(file.relative_to(path)), checksum(file)) for file in files]
            return hashlib.sha256(json.dumps(listing).encode()).hexdigest()
        status = path.stat()
        key = f"{path} {status.st_ino} {status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"
        if (digest := known.get(key)) is None:
            with path.open("rb") as file:
                digest = hashlib.file_digest(file, "sha256").hexdigest()
        if time.time_ns() - status.st_ctime_ns > _SETTLED_NS:
            settled[key] = digest
        return str(digest)

    def with_sources(path: Path) -> str:
        own = checksum(path)
        # Opening every file of a long series on every run would be slow.
        sources = None if known.get(f"alone {own}") else behind(path)
        if sources is None:
            settled[f"alone {own}"] = True
            return own
        digests = [checksum(source) for source in sources]
        return hashlib.sha256(" ".join([own, *digests]).encode()).hexdigest() if digests else own

    checksums = {path: with_sources(path) for path in paths}
    # Only a run that got as far as working has made the folder.
    if settled != known and cache.parent.is_dir():
        write_atomically(cache, json.dumps(settled))
    return checksums
