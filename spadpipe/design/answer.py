"""The answer to a design, and its map over signal and background, as Datasets."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from spadpipe.config.base import quantity_in
from spadpipe.design.curve import ErrorCurve, Light
from spadpipe.design.search import best_n, least_signal, nearly_as_good
from spadpipe.design.setup import (
    MILLIMETRES_PER_NANOSECOND,
    DesignSource,
    Setup,
    check_photons,
    in_design_keys,
    load_setup,
    speaking_of,
)
from spadpipe.design.verdict import limits, warnings
from spadpipe.errors import SpadpipeError
from spadpipe.store.schema import PHOTONS, RATIO, Schema, Variable, labelled
from spadpipe.theory.arrivals import dead_share

_MAP = ("background", "signal")

DESIGN: Schema = {
    "signal": Variable(("signal",), PHOTONS, "signal in an exposure, over the whole sensor"),
    "background": Variable(("background",), PHOTONS, "background, likewise, over the whole period"),
    "best_n": Variable(_MAP, "pixels", "pixels across the width with the least predicted error"),
    "rows": Variable((), "pixels", "pixels down the height at best_n"),
    "pixel_pitch_um": Variable((), "um", "sensor_width / best_n, or so many times spad.pitch"),
    "spads_per_pixel": Variable((), RATIO, "1, unless pixels are binned from spad.pitch"),
    "fill_factor": Variable((), RATIO, "share of its light that spad.border leaves a pixel"),
    "photons_per_pixel": Variable((), PHOTONS, "signal on a pixel's active area, in an exposure"),
    "background_per_pixel": Variable((), PHOTONS, "ambient and dark counts, likewise, in the gate"),
    "dead_share": Variable((), RATIO, "share of the gate for which a SPAD is dead"),
    "memory_bytes": Variable((), "bytes", "with a tdc_bin: all the pixels' histograms"),
    "rms_error_mm": Variable(_MAP, "mm", "RMS depth error at best_n, with bias and outliers"),
    "mae_mm": Variable((), "mm", "simulated designs: mean absolute depth error at best_n"),
    "miss_rate": Variable((), RATIO, "simulated designs: share off by more than tolerance"),
    "relative_se": Variable((), RATIO, "simulated designs: standard error of the metric, over it"),
    "outlier_rate": Variable(_MAP, RATIO, "share of outliers at best_n"),
    "empty_rate": Variable((), RATIO, "share of pixels without a photon at best_n"),
    "n_low": Variable((), "pixels", "least N with an error within 10% of the best"),
    "n_high": Variable((), "pixels", "greatest such N"),
    "paper_n": Variable(_MAP, "pixels", "the optimum of the paper's formula"),
    "paper_claimed_mm": Variable((), "mm", "RMS error that the formula promises at paper_n"),
    "paper_actual_mm": Variable((), "mm", "RMS error that we find at paper_n, if it can be built"),
    "pulse_energy_nj": Variable((), "nJ", "link budgets: the pulse energy that gives this signal"),
}

_MAP_SIGNAL_FACTORS = np.logspace(-1, 1.5, 6)
_MAP_BACKGROUND_FACTORS = np.logspace(-2, 2, 5)


class Answer(NamedTuple):
    values: xr.Dataset
    curve: ErrorCurve
    light: Light


def _millimetres(mse: float) -> float:
    return MILLIMETRES_PER_NANOSECOND * math.sqrt(mse)


def simulates(setup: Setup) -> bool:
    return setup.design.spatial.processes or setup.design.metric != "mse"


def _curve(setup: Setup) -> ErrorCurve:
    if not simulates(setup):
        return ErrorCurve(setup)
    from spadpipe.design.simulation import SimulatedCurve

    return SimulatedCurve(setup)


def _starts(setup: Setup) -> Callable[[Light], int | None]:
    """A simulation starts from where theory puts the best of unprocessed pixels in that light."""
    return partial(best_n, ErrorCurve(setup), halvings=1) if simulates(setup) else lambda _: None


def design_sensor(design: DesignSource, *, target_error: str | None = None) -> xr.Dataset:
    """The best N of a design: from theory, or by simulation if it has `spatial` or `metric`.

    Parameters
    ----------
    design : str, Path or dict
        A design file, or its keys.
    target_error : str, optional
        An RMS depth error such as "5 mm". The answer is then for the least signal that reaches it
        under the same background.

    Returns
    -------
    xarray.Dataset
        The best N, its pitch, its error, and the range of N that is nearly as good. Its attributes
        `limits`, `simulated` and `warnings` say what limits the design, and what to doubt.

    Examples
    --------
    >>> from spadpipe import snakefile
    >>> 20 <= int(design_sensor(snakefile().parent / "config/designs/daylight.yaml").best_n) <= 28
    True
    """
    return answer(load_setup(design), target_error=target_error).values


def answer(setup: Setup, *, target_error: str | None = None) -> Answer:
    target = None if target_error is None else _target_mse(target_error)
    with speaking_of(setup.name):
        curve = _curve(setup)
        light = curve.own_light
        start = _starts(setup)(light)
        if target is None:
            n = best_n(curve, light, start=start)
        else:
            signal, n = least_signal(curve, light, target, start)
            light = light._replace(signal=signal)
        values = _error_values(curve, light, n) | _chip_values(setup, curve, light, n)
        notes = [*setup.warnings, *setup.truth.attrs["warnings"], *warnings(setup, curve, light, n)]
        attrs = {
            "limits": limits(setup, curve, light, n, values["n_high"]),
            "simulated": curve.simulated,
            "metric": curve.metric,
            "warnings": list(dict.fromkeys(map(in_design_keys, notes))),
        }
    arrays = {name: np.array(values[name]) for name in DESIGN if name in values}
    return Answer(labelled(DESIGN, arrays, attrs), curve, light)


def _error_values(curve: ErrorCurve, light: Light, n: int) -> dict[str, Any]:
    point, paper_n = curve.at(n, light), curve.paper_n(light.signal)
    values = {
        "best_n": n,
        "rms_error_mm": _millimetres(point.mse),
        "outlier_rate": point.outlier_rate,
        "empty_rate": point.empty_rate,
        **dict(zip(("n_low", "n_high"), nearly_as_good(curve, light, n), strict=True)),
        "paper_n": paper_n,
        "paper_claimed_mm": _millimetres(curve.paper_mse(paper_n, light.signal)),
        "paper_actual_mm": math.nan,
    }
    if paper_n <= curve.sizes.allowed[-1]:
        values["paper_actual_mm"] = _millimetres(curve.at(paper_n, light).mse)
    if curve.simulated:
        values["mae_mm"] = MILLIMETRES_PER_NANOSECOND * point.mae
        values |= {"miss_rate": point.miss_rate, "relative_se": point.relative_se}
    return values


def _chip_values(setup: Setup, curve: ErrorCurve, light: Light, n: int) -> dict[str, Any]:
    sizes, (unit, footprints, _, count) = curve.sizes, curve.sample(n)
    pixels, receiver = curve.lit(unit, n, light)
    fill = curve.chip.fill_factor(1 / n)
    values = {
        "signal": light.signal,
        "background": setup.background,
        "rows": sizes.rows(n),
        "pixel_pitch_um": 1e6 * sizes.pitch(n),
        "spads_per_pixel": sizes.spads_across(n) ** setup.tau.ndim,
        "fill_factor": fill,
        "photons_per_pixel": fill * light.signal / count,
        "background_per_pixel": receiver.floor.photons(*receiver.window) / count,
        "dead_share": np.average(dead_share(pixels, receiver), weights=footprints.area),
    }
    if setup.design.tdc_bin:
        values["memory_bytes"] = sizes.memory_bits(n) / 8
    if link := setup.design.link:
        values["pulse_energy_nj"] = 1e9 * link.pulse_energy * light.signal / setup.signal
    return values


def _target_mse(target_error: str) -> float:
    try:
        metres = quantity_in("m", target_error)
    except ValueError as error:
        raise SpadpipeError(f"target error: {error}.") from None
    if not 0 < metres < math.inf:
        raise SpadpipeError(f"target error: must be above zero, not {target_error}.")
    return (1e3 * metres / MILLIMETRES_PER_NANOSECOND) ** 2


def design_map(
    design: DesignSource,
    *,
    signal: Sequence[float] | None = None,
    background: Sequence[float] | None = None,
) -> xr.Dataset:
    """The best N of a design, to about 19%, over a grid of light levels.

    Parameters
    ----------
    design : str, Path or dict
        A design file, or its keys.
    signal : sequence of float, optional
        Signal photons over the sensor. Default: 0.1 to 30 times the design's.
    background : sequence of float, optional
        Background photons. Default: 0.01 to 100 times the design's, or its signal if it has none.

    Returns
    -------
    xarray.Dataset
        `best_n` and its error, over (background, signal).
    """
    setup = load_setup(design)
    signals = np.array(setup.signal * _MAP_SIGNAL_FACTORS if signal is None else signal, float)
    typical = setup.background or setup.signal
    backgrounds = np.array(typical * _MAP_BACKGROUND_FACTORS if background is None else background)
    if not (signals.size and backgrounds.size and signals.min() > 0 and backgrounds.min() >= 0):
        raise SpadpipeError("A map needs signals above zero and backgrounds of zero or more.")
    for level in (signals.min(), signals.max()):
        check_photons("The map", level, backgrounds.max())

    def cell(light: Light) -> tuple[float, ...]:
        n = best_n(curve, light, halvings=2, start=start_in(light))
        point = curve.at(n, light)
        return n, _millimetres(point.mse), point.outlier_rate, curve.paper_n(light.signal)

    with speaking_of(setup.name):
        curve, start_in = _curve(setup), _starts(setup)
        table = [[cell(Light(s, b / setup.period)) for s in signals] for b in backgrounds]
    best, error, outliers, paper = np.moveaxis(np.array(table), -1, 0)
    arrays = {
        "signal": signals,
        "background": backgrounds.astype(float),
        "best_n": best.astype(np.int64),
        "rms_error_mm": error,
        "outlier_rate": outliers,
        "paper_n": paper.astype(np.int64),
    }
    return labelled(DESIGN, arrays, {"simulated": curve.simulated, "warnings": setup.warnings})
