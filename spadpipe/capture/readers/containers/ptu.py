"""PicoQuant PTU files that hold a T3 image, with one variable for each detector channel."""

import functools
import inspect
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import ptufile

from spadpipe.capture.readers.stored import Facts, Index, Stored, truncated
from spadpipe.errors import SpadpipeError

_RECORD_BYTES = 4
# The ptufile releases that still run on Python 3.11 take `memmap` later, with the records.
_MAPS_ON_OPENING = "memmap" in inspect.signature(ptufile.PtuFile.__init__).parameters


def _opened(path: Path) -> ptufile.PtuFile:
    options: dict[str, Any] = {"memmap": True} if _MAPS_ON_OPENING else {}
    return ptufile.PtuFile(path, trimdims="T", **options)


def _map_records(file: Any) -> None:
    if not _MAPS_ON_OPENING:
        file.read_records(memmap=True)


def variables(path: Path) -> Iterator[Stored]:
    with _opened(path) as file:
        if not (file.is_t3 and file.is_image):
            raise SpadpipeError(
                f"{path}: holds no T3 image, so its photons have no pixel or no delay. "
                "Export them as the columns x, y and time."
            )
        needed = file.record_offset + _RECORD_BYTES * file.number_records
        if path.stat().st_size < needed:
            raise truncated(path, needed=needed)
        _map_records(file)
        # The laser's period gives the bins. A part of a bin may follow the last whole one.
        bins = min(max(_bins_in_period(file), file.number_bins), file.number_bins_max)
        shape = (*file.shape[:3], bins)
        facts = Facts(axes=("y", "x", "bin"), seconds_per_unit=file.tcspc_resolution)
        for channel in file.active_channels:
            load = functools.partial(_read, path, channel)
            name = f"channel{channel}"
            yield Stored(path, name, shape, np.dtype(np.uint32), load, kind="scan", facts=facts)


def _bins_in_period(file: ptufile.PtuFile) -> int:
    """A quotient such as 63.999999 stands for 64."""
    return int(file.global_resolution / file.tcspc_resolution + 1e-3)


def _read(path: Path, channel: int, index: Index) -> Any:
    frames, rows, columns, bins = index
    with _opened(path) as file:
        _map_records(file)
        summed = slice(frames.start, frames.stop, -1)
        selection: list[slice | int] = [summed, rows, columns, channel, bins]
        return file.decode_image(selection, dtype=np.uint32)[0, :, :, 0]
