"""Dealing a capture's photons into a reference and a pool for real exposures.

Each photon goes to one side by the toss of a coin, which makes the two sides independent Poisson
captures. So nothing that is measured on the reference has seen a trial's photons.
"""

from functools import partial
from typing import Any

import dask
import numpy as np
import xarray as xr

from spadpipe.arrays import Floats
from spadpipe.capture.photon_bands import Bands
from spadpipe.errors import SpadpipeError
from spadpipe.runs import Runs
from spadpipe.store.blocks import Block, gather_blocks

POOL_SHARE = 0.5
"""The share of the photons that trials may draw from, unless a reference map frees them all."""

_ENOUGH_TO_SHOW_A_SCALE = 50


def split_photons(
    photons: xr.Dataset, gate: tuple[float, float], *, pool_share: float
) -> tuple[xr.Dataset, dict[str, Any]]:
    """The reference as a capture, and the `trial_…` variables of the pool's photons in the gate."""
    bands = Bands(photons)
    work = partial(_split_band, gate=gate, pool_share=pool_share)
    tasks = [bands.task(partial(work, first_row=rows.start), rows) for rows in bands]
    arrays = gather_blocks(tasks, label="crop: set photons aside")
    names = ("run_length", "trial_length", "divisor", "filled")
    lengths, trial_lengths, divisors, filled = dask.compute(*(arrays[name] for name in names))
    if (scale := np.gcd.reduce(divisors)) > 1 and filled.sum() >= _ENOUGH_TO_SHOW_A_SCALE:
        raise SpadpipeError(
            f"bootstrap.draw: `exposure` needs photon counts, but every count is a multiple of "
            f"{scale}. If that stands for one photon, set `capture.count_scale: {scale}`."
        )
    reference = photons.drop_dims("entry").assign(
        run_length=(("y", "x"), lengths.reshape(bands.lengths.shape)),
        time=("entry", arrays["time"]),
        count=("entry", arrays["count"]),
    )
    pool = {name: arrays[name] for name in ("trial_time", "trial_count")}
    return reference, pool | {"trial_length": trial_lengths.reshape(bands.lengths.shape)}


def _split_band(
    stored: Runs, *, first_row: int, gate: tuple[float, float], pool_share: float
) -> Block:
    # Bands are cut by the photons alone, so their streams do not depend on chunks.
    rng = np.random.default_rng([first_row, len(stored.lengths)])
    signed = stored.weights.astype(float)
    counts = signed.clip(0)
    are_whole = np.array_equal(counts, np.rint(counts))
    whole = (counts if are_whole else _whole_photons(stored, counts, rng)).astype(np.int64)
    pooled = rng.binomial(whole, pool_share)
    # Negative counts are no photons, but the crop tells hot pixels by them.
    rest = np.where(signed < 0, signed * (1 - pool_share), whole - pooled)
    pooled *= (stored.times >= gate[0]) & (stored.times < gate[1])
    block = {
        "divisor": np.array([np.gcd.reduce(whole) if are_whole else 1]),
        "filled": np.array([np.count_nonzero(whole)]),
    }
    for names, values in (
        (("run_length", "time", "count"), rest),
        (("trial_length", "trial_time", "trial_count"), pooled),
    ):
        kept = np.flatnonzero(values)
        lengths = np.diff(np.searchsorted(kept, stored.offsets))
        block |= dict(zip(names, (lengths, stored.times[kept], values[kept]), strict=True))
    return block


def _whole_photons(stored: Runs, counts: Floats, rng: np.random.Generator) -> Floats:
    """Round counts so that each keeps its mean, and neighbours in time keep their sum.

    A photon that is shared between two bins then lands in one of them. Rounding each bin by itself
    could give its two parts to the two sides.
    """
    after = stored._replace(weights=counts).running_sum()
    after += stored.per_entry(rng.random(len(stored.lengths)))
    before = np.roll(np.floor(after), 1)
    before[stored.offsets[:-1][stored.lengths > 0]] = 0
    return np.floor(after) - before
