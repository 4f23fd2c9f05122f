"""From a pixel of a batch to the tables that its prediction needs."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from spadpipe.arrays import Floats
from spadpipe.runs import Runs
from spadpipe.scene.pulses import gaussian_density
from spadpipe.sensor.effective_pulse import effective_pulses
from spadpipe.sensor.likelihood import TemplateKind, template_pulses, templates
from spadpipe.sensor.pixels import Pixels
from spadpipe.sensor.receiver import Receiver
from spadpipe.theory.dead_time import timeline
from spadpipe.theory.ml.pixel import MOST_NODES, Stamps, TabulatedPixel, correlate, finest_scale

# A pulse that fills more of its finest details than this is blurred, to bound the work.
_MOST_DETAILS = 64
_STEPS_PER_DETAIL = 12
# Below this many of the pulse's features, a TDC bin acts as jitter to within 1e-3.
_FINE_TDC = 1.5
_FAINTEST_SIGNAL = 1e-6
# Photons a pulse below which dead time is lost in rounding.
_NO_PILE_UP = 1e-6
# A dead time that spans all but this share of each tail leaves a pulse at most one stamp.
_OUTSIDE_THE_PULSE = 0.01


def tabulate(one: Pixels, receiver: Receiver, kind: TemplateKind) -> TabulatedPixel:
    """Describe the only pixel of `one`."""
    one = replace(one, signal=np.maximum(one.signal, _FAINTEST_SIGNAL))
    light = one.arriving or one
    centre, scale = float(one.centre[0]), float(light.floor_scale[0])
    template = template_pulses(one, receiver, kind)
    if one.pool:
        arrivals = one.pool.photons._replace(times=one.pool.photons.times - centre)
    elif one.arriving:
        arrivals = effective_pulses(light, receiver)
        arrivals = arrivals._replace(times=arrivals.times + light.centre[0] - centre)
    else:
        arrivals = template if kind == "effective" else effective_pulses(one, receiver)
    lags, tables = _on_one_grid(receiver.step, arrivals, template)
    shapes = tables[1:] if one.pool else tables
    detail = min(finest_scale(shape, receiver.step) for shape in shapes)
    lags, tables, detail = _coarsened(lags, tables, detail)
    tdc_bin = receiver.detector.bin_width
    pixel = TabulatedPixel(
        lags=lags,
        arrivals=tables[0],
        template=tables[1],
        detail=detail,
        signal=max(float(light.signal[0]), _FAINTEST_SIGNAL),
        assumed_signal=float(one.signal[0] * (scale / one.floor_scale[0] if scale else 1)),
        background=lambda times: scale * receiver.floor.rate(times + centre),
        window=(receiver.window[0] - centre, receiver.window[1] - centre),
        tdc_bin=tdc_bin if tdc_bin > max(_FINE_TDC * receiver.pulse.feature, detail / 2) else 0.0,
    )
    if one.pool:
        draws = float(one.pool.draws[0])
        masses = arrivals.weights * (draws * one.pool.chance[0] / arrivals.weights.sum())
        pool = Stamps(arrivals.times, masses, np.zeros_like(masses))
        return replace(pixel, pool=pool, trials=float(math.ceil(draws)), tdc_bin=0.0)
    photons = pixel.signal + scale * receiver.floor.photons(*receiver.window)
    if photons < _NO_PILE_UP * receiver.detector.periods:
        return pixel
    pixel = replace(
        pixel, armed=_armed(light, receiver, centre), dead_for=receiver.detector.dead_for
    )
    if receiver.detector.dead_for < np.ptp(pixel.extent(pixel.template, _OUTSIDE_THE_PULSE)):
        return pixel
    extra = np.interp(lags, template.times, templates(one, receiver, kind).extra)
    rearms = math.isfinite(receiver.detector.dead_for)
    share = _share_of_the_term(pixel, extra) if rearms else 1.0
    return replace(
        pixel, extra=share * extra, trials=receiver.detector.periods, rearms=share < 0.95
    )


def _share_of_the_term(pixel: TabulatedPixel, extra: Floats) -> float:
    """How much of its `extra` a stamp keeps, where dead times that end nearby offset the rest.

    It is the share that gives the slope of L its true variance, which is the Fisher information.
    """
    spans = pixel.extent(pixel.template, 1e-4)
    times, signal, background = pixel.stamps(*pixel.nodes(*spans, spacing=pixel.detail / 4))
    gains = np.gradient(np.log1p(pixel.template * pixel.contrast(np.zeros(1))))
    own, term = (np.interp(times, pixel.lags, slopes) for slopes in (gains, np.gradient(extra)))
    weighted = term * (signal + background)
    return float(np.clip(-2 * (own @ weighted) / (term @ weighted + 1e-300), 0, 1))


def _armed(light: Pixels, receiver: Receiver, centre: float) -> Callable[[Floats], Floats]:
    """The chance that earlier photons have left the detector ready, by the time after `centre`."""
    # A TDC's box is in the arrivals; the photons that end a bin came before it was applied.
    sharp = effective_pulses(light, receiver, receiver.pulse.density)
    starts, stops = (
        np.clip(light.centre[0] + sharp.times + side * receiver.step / 2, *receiver.window)
        for side in (-1, 1)
    )
    photons = light.signal[0] * sharp.weights * (stops - starts)
    photons += light.floor_scale[0] * receiver.floor.photons(starts, stops)
    whole = timeline(Runs(sharp.offsets, starts, photons), stops, light.floor_scale, receiver)
    times, logs = whole.cells.times - centre, np.log(np.maximum(whole.armed.at_start, 1e-290))
    return lambda at: np.exp(np.interp(at, times, logs))


def _on_one_grid(step: float, *pulses: Runs) -> tuple[Floats, Floats]:
    """Lags that cover all the pulses, and each pulse there with unit area."""
    places = [np.rint(pulse.times / step).astype(np.int64) for pulse in pulses]
    first, last = min(p[0] for p in places) - 2, max(p[-1] for p in places) + 2
    tables = np.array(
        [
            np.bincount(place - first, pulse.weights, last - first + 1)
            for place, pulse in zip(places, pulses, strict=True)
        ]
    )
    return step * np.arange(first, last + 1), tables / (step * tables.sum(axis=1, keepdims=True))


def _coarsened(lags: Floats, tables: Floats, detail: float) -> tuple[Floats, Floats, float]:
    """Tables no finer than they need be. Blurring costs accuracy only where the bias is vast."""
    step = lags[1] - lags[0]
    filled = np.flatnonzero((tables > 1e-3 * tables.max(axis=1, keepdims=True)).any(axis=0))
    affordable = step * max(len(filled) / _MOST_DETAILS, 12 * np.ptp(filled) / MOST_NODES)
    if affordable > 1.5 * detail:
        blur = affordable / 1.5
        room = math.ceil(8 * blur / step) + len(lags) % 2
        tables = np.pad(tables, [(0, 0), (room, room + 1 - len(lags) % 2)])
        middle = tables.shape[1] // 2
        lags = lags[0] + step * (np.arange(tables.shape[1]) - room)
        bell = step * gaussian_density(lags - lags[middle], blur)
        tables = np.array([correlate(table, bell)[middle:-middle] for table in tables])
        tables[tables < 1e-13 * tables.max(axis=1, keepdims=True)] = 0.0
        detail = min(finest_scale(table, step) for table in tables)
    stride = max(int(detail / (_STEPS_PER_DETAIL * step)), 1)
    starts = np.arange(0, len(lags), stride)
    return (
        lags[starts] + step * (stride - 1) / 2,
        np.add.reduceat(tables, starts, 1) / stride,
        detail,
    )
