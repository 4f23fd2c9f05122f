"""Checksums of input files."""

import hashlib
import json
import os
import time
from pathlib import Path

from spadpipe.store.files import write_atomically

# File times tick coarsely, so a file this fresh could change again without its times changing.
_SETTLED_NS = 2 * 10**9


def input_checksums(paths: list[Path], *, cache: Path) -> dict[Path, str]:
    """The SHA-256 of each file; of a folder, that of its files' names and checksums.

    `cache` remembers them for as long as a file's inode, size and times stay the same. Those
    include the time of the last change, which no tool can set back.
    """
    try:
        known = json.loads(cache.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        known = {}
    settled = {}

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

    checksums = {path: checksum(path) for path in paths}
    # Only a run that got as far as working has made the folder.
    if settled != known and cache.parent.is_dir():
        write_atomically(cache, json.dumps(settled))
    return checksums
