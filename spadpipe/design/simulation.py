"""The error at any N by simulation, for the processing and the metrics that theory cannot predict.

Where whole frames would take too long, tiles are drawn from all the positions of the scene, those
with more bias more often, and weighted back. The effort is counted and never timed, so the numbers
are the same on every machine.
"""

import logging
import math
import operator
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
from dask.system import CPU_COUNT

from spadpipe.arrays import Booleans, Floats, Integers
from spadpipe.design.curve import ErrorAtN, ErrorCurve, Light
from spadpipe.design.positions import POSITIONS, PlacedPixels
from spadpipe.design.setup import MILLIMETRES_PER_NANOSECOND, Setup
from spadpipe.estimators.frames import frames
from spadpipe.estimators.pixel.ml import MaximumLikelihood
from spadpipe.estimators.scoring import FRAME_SUMS, MISS_WIDTHS, score_frame
from spadpipe.estimators.spatial import spatial_method
from spadpipe.estimators.spatial.tiling import FrameTile, frame_tiles
from spadpipe.sensor.detectors.free_running import WARM_UP_PERIODS
from spadpipe.sensor.upsampling import Points, points_along, upsampled

# Efforts are about the microseconds that one core takes.
_EFFORT_OF_A_POINT, _MOST_EFFORT_OF_A_TILE = 4e6, 1.5e6
_EFFORT_OF_A_PIXEL, _OF_A_PHOTON, _OF_A_CELL, _OF_A_FRAME = 40, 0.08, 0.03, 1500
_WANTED_TILES, _FEWEST_TILES, _MOST_FRAMES = 64, 4, 512
_WIDEST_MARGIN, _PASSES_OVER_PHOTONS = 5, 4
# Rarer outliers are too few to count, so theory gives their part where it can.
_RARE = 1e-3
_TALLIES = (*FRAME_SUMS, "mse_of_the_rest", "outlying", "empty")

_log = logging.getLogger("spadpipe")


class TileMap(NamedTuple):
    """One exposure of a tile, on the cells that it covers."""

    tau: Floats
    estimate: Floats
    pixels: tuple[int, int]


class SimulatedCurve(ErrorCurve):
    """The error of the processed map, from photons."""

    simulated = True

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.metric, self._spatial = setup.design.metric, setup.design.spatial
        self._method = spatial_method(self._spatial.method, self._spatial.size)
        self._tolerance = setup.tolerance or MISS_WIDTHS * self.receiver.pulse.width
        own = (
            min(self._method.margin, _WIDEST_MARGIN)
            if self._method.uses_photons
            else self._method.margin
        )
        self._margin = own + (self._spatial.upsample == "bilinear")

    def least_error(self, n: int) -> float:  # noqa: ARG002
        return 0.0

    def _effort_of_a_pixel(self, n: int, light: Light) -> float:
        unit, _, _, count = self.sample(n)
        pixels, receiver = self.lit(unit, n, light)
        photons = pixels.signal + pixels.floor_scale * receiver.floor.photons(*receiver.window)
        cells = self.positions.cells / count
        # A free-running SPAD runs for some periods before its exposure, which a short one notices.
        photons = photons * (1 + WARM_UP_PERIODS / receiver.detector.periods)
        photons = photons * (_PASSES_OVER_PHOTONS if self._method.uses_photons else 1)
        return _EFFORT_OF_A_PIXEL + _OF_A_PHOTON * float(photons.mean()) + _OF_A_CELL * cells

    def _core_side(self, shape: tuple[int, int], pixels: float) -> int:
        """Of the tile that has about so many pixels with its margin, and is not mostly margin."""
        side = pixels if shape[0] == 1 else max(math.sqrt(pixels), pixels / shape[0])
        return max(int(side) - 2 * self._margin, 2 * self._margin, 1)

    def _work_out(self, n: int, light: Light) -> ErrorAtN:
        layout, each = self.positions.at(n), self._effort_of_a_pixel(n, light)
        side = self._core_side(layout.grid.shape, _EFFORT_OF_A_POINT / _WANTED_TILES / each)
        tiles = frame_tiles(layout.grid.shape, self._margin, side)
        effort = _OF_A_FRAME + each * np.mean([math.prod(_shape(tile.seen)) for tile in tiles])
        if effort > _MOST_EFFORT_OF_A_TILE:
            return ErrorAtN(math.nan, layout.bias, math.nan, math.nan, math.nan)
        draws = min(max(_EFFORT_OF_A_POINT // effort, _FEWEST_TILES), _MOST_FRAMES * len(tiles))
        tasks, weights = [], []
        for index, trials, chance in _draw_tiles(layout, tiles, self.metric, int(draws)):
            position, tile = divmod(index, len(tiles))
            tasks.append(partial(self._tally, n, light, position, tiles[tile], trials))
            weights.append(np.full(trials, 1 / chance))
        with ThreadPoolExecutor(CPU_COUNT) as pool:
            tallies = (
                np.vstack(list(pool.map(operator.call, tasks))) * np.concatenate(weights)[:, None]
            )
        point = self._point(n, light, tallies / layout.footprints.area.sum())
        _log.info(
            "Simulated N = %d: an RMS error of %.4g mm",
            n,
            MILLIMETRES_PER_NANOSECOND * point.error(),
        )
        return point

    def _point(self, n: int, light: Light, tallies: Floats) -> ErrorAtN:
        means = dict(zip(_TALLIES, tallies.sum(axis=0), strict=True))
        mse, rest, rate, scattering = (
            means["mse"],
            means["mse_of_the_rest"],
            means["outlying"],
            self.metric,
        )
        if (
            self._spatial.method == "none"
            and (theory := self.predict(n, light)).outlier_rate < _RARE
        ):
            # Interpolation weighs a lone outlier's square by 2/3 along each axis.
            weight = (2 / 3) ** (self.chip.dimensions * (self._spatial.upsample == "bilinear"))
            mse, rate = rest + weight * theory.outliers, theory.outlier_rate
            scattering = scattering.replace("mse", "mse_of_the_rest")
        # Tiles are drawn in order of their bias, so neighbours in that order differ by chance.
        steps = np.diff(tallies[:, _TALLIES.index(scattering)])
        total = mse if self.metric == "mse" else means[self.metric]
        spread = math.sqrt(steps @ steps / 2) / (total or 1) / (1 + (self.metric == "mse"))
        outliers = max(mse - rest, 0)
        return ErrorAtN(
            mse,
            means["bias"],
            outliers,
            rate,
            means["empty"],
            means["mae"],
            means["miss_rate"],
            spread,
        )

    def _frames(
        self, n: int, light: Light, position: int, tile: FrameTile, trials: int
    ) -> Iterator[tuple[Floats, Booleans, Floats, Floats]]:
        """Each trial's delays and empty pixels, and the pixels' centres and outlier limits."""
        layout = self.positions.at(n)
        index = _numbers(layout, position, tile.seen)
        active = layout.footprints.area[index] > 0
        pixels, receiver = self.lit(self.positions.pixels(layout, index[active]), n, light)
        centres, limits = np.full((2, *active.shape), np.nan)
        centres[active], limits[active] = pixels.centre, pixels.outlier_limits(receiver.pulse.width)
        for frame in frames(
            pixels,
            receiver,
            MaximumLikelihood(template="laser"),
            self._method,
            active=active,
            binned=True,
            key=[n, *(side.start for side in tile.core)],
            streams=index[active],
            trials=range(trials),
        ):
            delays = np.nan_to_num(self._method.depth_map(frame), nan=receiver.middle)
            empty = frame.counts == 0 if self._method.uses_photons else np.isnan(frame.estimates)
            yield np.where(active, delays, np.nan), empty, centres, limits

    def _cells(
        self, n: int, position: int, tile: FrameTile, *, whole: bool = False
    ) -> tuple[Floats, Points, Points]:
        """The true delays under a tile's core, and the points at which its map meets them."""
        edges, tau = self.positions.at(n).edges(position), self.positions.tau
        axes = [points_along(own, self._spatial.upsample, whole_cells=whole) for own in edges]
        spans = [axis.cells(core) for axis, core in zip(axes, tile.core, strict=True)]
        cells = (
            np.arange(s.start, s.stop).clip(0, last - 1)
            for s, last in zip(spans, tau.shape, strict=True)
        )
        down, across = (
            axis.within(core, seen) for axis, core, seen in zip(axes, *tile, strict=True)
        )
        return tau[np.ix_(*cells)], down, across

    def _tally(self, n: int, light: Light, position: int, tile: FrameTile, trials: int) -> Floats:
        """The `_TALLIES` of each trial, summed over the tile's core."""
        layout, (tau, down, across) = self.positions.at(n), self._cells(n, position, tile)
        area, ideal, rows = layout.footprints.area[_numbers(layout, position, tile.core)], None, []
        for delays, empty, centres, limits in self._frames(n, light, position, tile, trials):
            ideal = upsampled(centres, down, across) if ideal is None else ideal
            sums = rest = score_frame(delays, tau, ideal, down, across, self._tolerance)
            if (outlying := np.abs(delays - centres) > limits).any():
                mended = np.where(outlying, centres, delays)
                rest = score_frame(mended, tau, ideal, down, across, self._tolerance)
            counted = (area[flags[tile.inner]].sum() for flags in (outlying, empty))
            rows.append([*sums, rest[FRAME_SUMS.index("mse")], *counted])
        return np.array(rows)

    def depth_map(self, n: int, light: Light) -> TileMap | None:
        """One exposure of the frame, or of as much of its middle as is quick; None if none is."""
        layout, each = self.positions.at(n), self._effort_of_a_pixel(n, light)
        shape, position = layout.grid.shape, POSITIONS // 2
        tiles = frame_tiles(
            shape, self._margin, self._core_side(shape, 2 * _EFFORT_OF_A_POINT / each)
        )
        seeing = [
            tile
            for tile in tiles
            if layout.footprints.area[_numbers(layout, position, tile.core)].any()
        ]
        tile = min(seeing, key=lambda tile: math.dist([s.start + s.stop for s in tile.core], shape))
        if each * math.prod(_shape(tile.seen)) > 4 * _EFFORT_OF_A_POINT:
            return None
        tau, down, across = self._cells(n, position, tile, whole=True)
        estimate = upsampled(next(self._frames(n, light, position, tile, 1))[0], down, across)
        return TileMap(tau, np.where(np.isnan(tau), np.nan, estimate), _shape(tile.core))


def _shape(box: tuple[slice, slice]) -> tuple[int, int]:
    return box[0].stop - box[0].start, box[1].stop - box[1].start


def _numbers(layout: PlacedPixels, position: int, box: tuple[slice, slice]) -> Integers:
    rows, columns = np.ogrid[box]
    return (position * layout.grid.shape[0] + rows) * layout.grid.n + columns


def _draw_tiles(
    layout: PlacedPixels, tiles: list[FrameTile], metric: str, draws: int
) -> Iterator[tuple[int, int, float]]:
    """A systematic sample of the (position, tile): its number, its trials and their mean."""
    area = layout.footprints.area
    bias = np.nan_to_num(layout.footprints.bias) ** (1 if metric == "mse" else 0.5)
    weights = (area * (bias + (np.average(bias, weights=area) or 1))).reshape(
        POSITIONS, *layout.grid.shape
    )
    sizes = np.transpose([weights[:, *tile.core].sum(axis=(1, 2)) for tile in tiles]).ravel()
    order = np.argsort(sizes, kind="stable")
    expected = draws * sizes[order] / sizes.sum()
    # A tile that is sure to be drawn stands for itself alone.
    trials = np.diff(np.floor(np.cumsum(expected) + 0.5), prepend=0).astype(np.int64)
    for index, count, mean in zip(order, trials, expected, strict=True):
        if count:
            yield int(index), int(count), float(count if mean >= 1 else mean)
