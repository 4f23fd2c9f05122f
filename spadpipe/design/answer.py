"""The answer to a design, and its map over signal and background, as Datasets."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from spadpipe.config.base import quantity_in
from spadpipe.design.curve import ErrorCurve, Light
from spadpipe.design.search import best_n, least_signal, nearly_as_good
from spadpipe.design.setup import NANOSECOND, DesignSource, Setup, load_setup
from spadpipe.errors import SpadpipeError
from spadpipe.scene.units import delay_from_depth, depth_from_delay
from spadpipe.store.schema import PHOTONS, RATIO, Schema, Variable, labelled

_MAP = ("background", "signal")

DESIGN: Schema = {
    "signal": Variable(("signal",), PHOTONS, "signal in an exposure, over the whole sensor"),
    "background": Variable(("background",), PHOTONS, "background, likewise, over the whole period"),
    "best_n": Variable(_MAP, "pixels", "pixels across the width with the least predicted error"),
    "rows": Variable((), "pixels", "pixels down the height at best_n"),
    "pixel_pitch_um": Variable((), "um", "sensor_width / best_n"),
    "rms_error_mm": Variable(_MAP, "mm", "RMS depth error at best_n, with bias and outliers"),
    "outlier_rate": Variable(_MAP, RATIO, "share of outliers at best_n"),
    "empty_rate": Variable((), RATIO, "share of pixels without a photon at best_n"),
    "n_low": Variable((), "pixels", "least N with an RMS error within 10% of the best"),
    "n_high": Variable((), "pixels", "greatest such N"),
    "paper_n": Variable(_MAP, "pixels", "the optimum of the paper's formula"),
    "paper_claimed_mm": Variable((), "mm", "RMS error that the formula promises at paper_n"),
    "paper_actual_mm": Variable((), "mm", "RMS error that we predict at paper_n"),
    "pulse_energy_nj": Variable((), "nJ", "link budgets: the pulse energy that gives this signal"),
}

# Dead time costs a pixel about half this share of its photons.
_NOTABLE_PILE_UP = 0.1
_FEW_LIVE_PULSES = 30
_CELLS_PER_PIXEL = 3
_MAP_SIGNAL_FACTORS = np.logspace(-1, 1.5, 6)
_MAP_BACKGROUND_FACTORS = np.logspace(-2, 2, 5)


def _millimetres(mse: float) -> float:
    return 1e3 * depth_from_delay(math.sqrt(mse) * NANOSECOND)


def design_sensor(design: DesignSource, *, target_error: str | None = None) -> xr.Dataset:
    """The best N of a design, from theory alone.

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
        The best N, its pitch, its error, and the range of N that is nearly as good.

    Examples
    --------
    >>> from spadpipe import snakefile
    >>> 20 <= int(design_sensor(snakefile().parent / "config/designs/daylight.yaml").best_n) <= 28
    True
    """
    return answer(load_setup(design), target_error=target_error)


def answer(setup: Setup, *, target_error: str | None = None) -> xr.Dataset:
    truth = setup.truth()
    curve, light = ErrorCurve(truth), Light(setup.signal, setup.background / setup.period)
    if target_error is None:
        n = best_n(curve, light)
    else:
        signal, n = least_signal(curve, light, _target_mse(target_error))
        light = light._replace(signal=signal)
    point, paper_n = curve.at(n, light), curve.paper_n(light.signal)
    values: dict[str, Any] = {
        "signal": light.signal,
        "background": setup.background,
        "best_n": n,
        "rows": curve.grid(n).shape[0],
        "pixel_pitch_um": 1e6 * setup.design.sensor_width / n,
        "rms_error_mm": _millimetres(point.mse),
        "outlier_rate": point.outlier_rate,
        "empty_rate": point.empty_rate,
        **dict(zip(("n_low", "n_high"), nearly_as_good(curve, light, n), strict=True)),
        "paper_n": paper_n,
        "paper_claimed_mm": _millimetres(curve.paper_mse(paper_n, light.signal)),
        "paper_actual_mm": _millimetres(curve.at(paper_n, light).mse),
    }
    if link := setup.design.link:
        values["pulse_energy_nj"] = 1e9 * link.pulse_energy * light.signal / setup.signal
    warnings = [*setup.warnings, *truth.attrs["warnings"], *_warnings(setup, curve, light, n)]
    attrs = {"warnings": list(dict.fromkeys(warnings))}
    return labelled(DESIGN, {name: np.array(value) for name, value in values.items()}, attrs)


def _target_mse(target_error: str) -> float:
    try:
        metres = quantity_in("m", target_error)
    except ValueError as error:
        raise SpadpipeError(f"target error: {error}.") from None
    if not 0 < metres < math.inf:
        raise SpadpipeError(f"target error: must be above zero, not {target_error}.")
    return (delay_from_depth(metres) / NANOSECOND) ** 2


def _warnings(setup: Setup, curve: ErrorCurve, light: Light, n: int) -> list[str]:
    warnings, design, (start, stop) = [], setup.design, setup.scene_keys()["window"]
    if _CELLS_PER_PIXEL * n > curve.width:
        warnings.append(
            f"The scene has only {curve.width} cells across, so it hides the detail inside pixels "
            f"at N = {n}: the true error and best N may be larger. Use a finer map or `scene.grid`."
        )
    if design.pulses and design.detection == "all":
        per_pulse = (
            (light.signal + light.background * (stop - start)) / design.pulses / curve.pixels(n)
        )
        if per_pulse > _NOTABLE_PILE_UP:
            warnings.append(
                f"A pixel gets {per_pulse:.2g} photons a pulse, and all are taken to be recorded. "
                "If it stops at its first, set `detection: first_photon`."
            )
    if design.pulses and design.detection == "first_photon":
        earlier = light.background * (np.nanmax(setup.tau) - start) / curve.pixels(n)
        if (live := design.pulses * math.exp(-earlier / design.pulses)) < _FEW_LIVE_PULSES:
            warnings.append(
                f"Background leaves only {live:.2g} pulses live at the farthest depth. The "
                "predicted error can then be twice too high or more: check with `--experiment`."
            )
    if curve.at(n, light).outlier_rate > 0.1 or n == 1 < curve.width:
        warnings.append("There is too little light, or too little relief, for a useful depth map.")
    return warnings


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
    curve = ErrorCurve(setup.truth())

    def cell(light: Light) -> tuple[float, ...]:
        n = best_n(curve, light, halvings=2)
        point = curve.at(n, light)
        return n, _millimetres(point.mse), point.outlier_rate, curve.paper_n(light.signal)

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
    return labelled(DESIGN, arrays, {"warnings": setup.warnings})
