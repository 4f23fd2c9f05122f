"""What the layouts share that list their photons one by one."""

import abc
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spadpipe.capture.readers.layouts.base import Layout
from spadpipe.capture.readers.tally import Tally, is_photon, tally_events

WORKING_BYTES = 64
"""The memory that an entry takes while it is sorted."""


class Entries(NamedTuple):
    """Photons by their row and column on the sensor. Without `counts`, each entry is one photon."""

    y: NDArray[Any]
    x: NDArray[Any]
    time: NDArray[Any]
    counts: NDArray[Any] | None = None


class Listed(Layout):
    """A piece is a table with the columns pixel (within the region), time and count."""

    max_rereads = 1
    expected_entries: int
    """A rough count, which only sets the size of the bands."""

    @abc.abstractmethod
    def entries(self, part: Any) -> Entries:
        """The photons of one part."""

    def rows_per_band(self, budget: int, *, at_once: bool) -> int:  # noqa: ARG002
        return budget * self.sensor[0] // (WORKING_BYTES * max(self.expected_entries, 1))

    def read(self, part: Any, rows: range) -> NDArray[Any]:
        y, x, time, count = self.entries(part)
        columns = self.columns
        kept = (rows.start <= y) & (y < rows.stop) & (columns.start <= x) & (x < columns.stop)
        kept &= self.is_photon(time, count)
        piece = np.ones((np.count_nonzero(kept), 3))
        piece[:, 0] = (y[kept] - self.rows.start) * len(columns) + x[kept] - columns.start
        piece[:, 1] = time[kept]
        if count is not None:
            piece[:, 2] = count[kept]
        return piece

    def is_photon(self, time: NDArray[Any], count: NDArray[Any] | None) -> NDArray[np.bool_]:
        present = is_photon(time, self.options.missing)
        return present if count is None else present & ~np.isnan(count)

    def cut(self, piece: NDArray[Any], rows: range, bands: Sequence[range]) -> list[NDArray[Any]]:  # noqa: ARG002
        starts = [self._first_pixel(band) for band in bands[1:]]
        band = np.searchsorted(starts, piece[:, 0], side="right")
        # Keeping the order makes fractional counts add up alike for any choice of bands.
        order = np.argsort(band, kind="stable")
        return np.split(piece[order], np.bincount(band, minlength=len(bands)).cumsum()[:-1])

    def tally(self, pieces: Iterable[NDArray[Any]], rows: range) -> Tally:
        pixel, time, count = np.concatenate(list(pieces)).T
        return tally_events(
            pixel.astype(np.int64) - self._first_pixel(rows),
            time,
            None if (count == 1).all() else count,
            size=len(rows) * len(self.columns),
        )

    def _first_pixel(self, rows: range) -> int:
        return (rows.start - self.rows.start) * len(self.columns)
