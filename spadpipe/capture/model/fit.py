"""Fitting the model. Pixel j gets λj(t) = aj·s(t − τj) + its echoes + bj, over the gate."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from spadpipe.arrays import Booleans, Floats
from spadpipe.capture.crop.counting import count_between, within
from spadpipe.capture.model.delays import denoised
from spadpipe.capture.model.echoes import MOST_ECHOES, GatedPulse, fit_echoes
from spadpipe.capture.model.light import shows_signal, shrunk
from spadpipe.capture.photon_bands import Bands
from spadpipe.runs import Runs
from spadpipe.store.blocks import Block, compute_joined

# The signal is counted within this many pulse widths of the delay.
_CORE = 2.5
# A crop this far from the reference, beyond their common offset, has found another return.
_OTHER_RETURN = 4.0
# Noise passes the first margin in one pixel of a thousand. Where echoes prove common, a faint one
# is more likely real than not, and the search is repeated with the second.
_MARGINS = (7.0, 0.5)
_COMMON = 0.1


def fit_model(
    photons: xr.Dataset,
    truth: Mapping[str, Any],
    attrs: Mapping[str, Any],
    active: Booleans,
    *,
    echoes: bool,
) -> dict[str, Floats]:
    """The `model_…` and `echo_…` maps of the `active` pixels, from the crop of these photons."""
    bands, table = Bands(photons), _pulse_table(truth, attrs)
    delays = np.where(active, _delays(photons, truth, table.sigma), np.nan)
    delays = delays.clip(table.start, table.stop)
    signal, background = _light(bands, delays, active, table, known="reference" in photons)
    delays[signal == 0] = np.nan
    model = {"model_tau": delays, "model_signal": signal, "model_background": background}
    return model | _with_echoes(bands, model, table) if echoes else model


def _pulse_table(truth: Mapping[str, Any], attrs: Mapping[str, Any]) -> GatedPulse:
    lags, density = truth["lag"], truth["pulse"]
    spacing, (start, stop) = float(lags[1] - lags[0]), attrs["window"]
    cumulative = spacing * (density.cumsum() - density / 2)
    step, sigma = float(attrs["time_step"]), float(attrs["sigma_t"])
    # A stamp stands for the times within half a step of it.
    return GatedPulse(
        float(lags[0]), spacing, density, cumulative, sigma, start - step / 2, stop - step / 2, step
    )


def _delays(photons: xr.Dataset, truth: Mapping[str, Any], sigma: float) -> Floats:
    if "reference" not in photons:
        return denoised(truth["tau"], truth["tau_se"] ** 2, sigma)
    reference = photons["reference"].to_numpy().astype(float)
    offsets = (truth["tau_measured"] - reference)[np.isfinite(truth["tau_measured"])]
    typical = np.abs(offsets - np.median(offsets)) <= _OTHER_RETURN * sigma
    return reference + (offsets[typical].mean() if typical.any() else np.median(offsets))


def _light(
    bands: Bands, delays: Floats, active: Booleans, table: GatedPulse, *, known: bool
) -> tuple[Floats, Floats]:
    """Each pixel's signal and background rate, from its counts in the pulse's core and outside."""
    lit, length = np.isfinite(delays), table.stop - table.start
    # Whole time steps, so that the core's length says how many bins it holds.
    half = max(round(2 * _CORE * table.sigma / table.time_step), 1) * table.time_step / 2
    core = np.where(lit[..., None], delays[..., None] + [-half, half], table.start)
    core = core.clip(table.start, table.stop)
    tasks = [bands.task(partial(_count_band, core=core[rows], table=table), rows) for rows in bands]
    counts = compute_joined(tasks, label="crop: measure the light")
    inside, outside = (counts[name].reshape(lit.shape) for name in ("inside", "outside"))

    lags = table.first_lag + table.spacing * np.arange(len(table.density))
    edges = np.concatenate([core, np.broadcast_to([table.start, table.stop], core.shape)], axis=-1)
    before = np.interp(edges - np.nan_to_num(delays)[..., None], lags, table.cumulative)
    in_core = np.maximum(before[..., 1] - before[..., 0], 0.2)
    beside = np.where(lit, before[..., 3] - before[..., 2] - in_core, 0).clip(0) / in_core
    core_length = core[..., 1] - core[..., 0]
    # A gate that is hardly wider than the pulse shows little of the background.
    room = np.maximum(length - core_length * (1 + beside), table.sigma)
    background = shrunk(
        (outside - beside * inside) / room, active, per_photon=1 / room, extra=0 * room
    )
    under = background * core_length
    # Where nothing returns, the crop may have lent a window to photons of the background.
    if not known and (shown := lit & shows_signal(inside - under, under, lit)).any():
        lit = shown
    signal = shrunk(
        (inside - under) / in_core, lit, per_photon=1 / in_core, extra=under / in_core**2
    )
    return signal, background


def _positive(stored: Runs) -> Runs:
    return Runs.from_lengths(stored.lengths, stored.times, np.maximum(stored.weights, 0))


def _count_band(stored: Runs, *, core: Floats, table: GatedPulse) -> Block:
    edges = np.insert(core.reshape(-1, 2), [0, 2], [table.start, table.stop], axis=1)
    early, inside, late = count_between(_positive(stored), edges)[0].T
    return {"inside": inside, "outside": early + late}


def _with_echoes(bands: Bands, model: Mapping[str, Floats], table: GatedPulse) -> dict[str, Floats]:
    shape = model["model_tau"].shape
    delays, light = np.full((*shape, 1 + MOST_ECHOES), np.nan), np.zeros((*shape, 2 + MOST_ECHOES))
    delays[..., 0], light[..., 0] = model["model_tau"], model["model_signal"]
    light[..., -1] = model["model_background"]
    for margin in _MARGINS:
        work = partial(_echo_band, table=table, margin=margin)
        tasks = [bands.task(partial(work, delays=delays[r], light=light[r]), r) for r in bands]
        found = compute_joined(tasks, label="crop: find the echoes")
        if np.isfinite(found["delays"][:, 1]).mean() < _COMMON:
            break
    delays, light = (found[name].T.reshape(-1, *shape) for name in ("delays", "light"))
    return {
        # A pixel keeps a trace of its own pulse, also where an echo has taken all its photons.
        "model_signal": np.maximum(light[0], 1e-3 * model["model_signal"]),
        "model_tau": delays[0].clip(table.start, table.stop),
        "model_background": light[-1],
        "echo_tau": delays[1:],
        "echo_signal": light[1:-1],
    }


def _echo_band(
    stored: Runs, *, delays: Floats, light: Floats, table: GatedPulse, margin: float
) -> Block:
    delays, light = (array.reshape(-1, array.shape[-1]).copy() for array in (delays, light))
    fit_echoes(table, margin, *within(_positive(stored), [table.start, table.stop]), delays, light)
    return {"delays": delays, "light": light}
