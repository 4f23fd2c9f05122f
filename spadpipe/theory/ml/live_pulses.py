"""Shot noise under dead time, where the number of live laser pulses is far from its mean.

L charges a delay for the signal that it would have sent to an armed detector: a/n for each of the n
laser pulses that stays armed through the template, and a part of that for one that gets a stamp on
the way. So each pulse adds a term of its own, and L is again a compound sum.
"""

import math

import numpy as np

from spadpipe.arrays import Floats
from spadpipe.theory.ml.noise import ShotNoise
from spadpipe.theory.ml.pixel import TabulatedPixel

# With fewer signal photons a laser pulse, the number of armed pulses may be taken as its mean.
_LEAST_CHARGE = 0.1
# One such charge outweighs any stamp, and a larger one would only coarsen the levels.
_DECISIVE_CHARGE = 30.0


def counts_live_pulses(pixel: TabulatedPixel) -> bool:
    return pixel.assumed_signal >= _LEAST_CHARGE * pixel.trials


def charged(
    noise: ShotNoise, pixel: TabulatedPixel, delay: float, cut: float, lit: bool
) -> ShotNoise:
    """The noise at a delay, with the charge paid pulse by pulse. If `lit`, the signal counts too.

    A first-photon detector's live pulses are the same ones at the signal and at a noise peak. Those
    that are live at a `cut` between the two are let off their charge, which changes no difference
    of L, and leaves the two sums independent.
    """
    if not counts_live_pulses(pixel):
        return noise
    times = np.clip(delay + noise.lags, *pixel.window)
    shares = np.interp(noise.lags, pixel.lags, pixel.template)
    shares, stamps = shares / shares.sum(), noise.background + lit * noise.signal
    if pixel.dead_for < math.inf:
        return _free_running(noise, pixel, pixel.armed(times), shares, stamps)
    charge = min(pixel.assumed_signal / pixel.trials, _DECISIVE_CHARGE)
    first, middle, last = pixel.trials * pixel.armed(np.array([times[0], cut, times[-1]]))
    between = max(last - middle, middle - first, 0.0)
    return noise._replace(
        scores=noise.scores + charge * ((times > cut) - shares.cumsum() + shares / 2),
        offset=0.0,
        uncharged=noise,
        survivors=between,
        charge=charge if times[-1] < cut else -charge,
        trials=max(pixel.trials, stamps.sum() + between),
    )


def _free_running(
    noise: ShotNoise, pixel: TabulatedPixel, armed: Floats, shares: Floats, stamps: Floats
) -> ShotNoise:
    """A pulse pays only from when its dead time ended.

    That payment is taken to be nothing or else one amount, with its true mean and variance.
    """
    arrivals = (noise.background + noise.signal) / armed / pixel.trials
    before = arrivals.cumsum() - arrivals / 2

    def while_armed(rate: Floats) -> Floats:
        """The mean integral of a rate since the pulses that are armed at each time became so."""
        logs = np.logaddexp.accumulate(np.log(rate * armed + 1e-300) + before)
        return np.maximum(np.exp(logs - before) / armed - rate / 2, rate / 2)

    mean = np.minimum(while_armed(shares), shares.cumsum() - shares / 2)
    amount = np.maximum(while_armed(2 * shares * mean) / mean, mean)
    pays, amount = mean / amount, amount * pixel.assumed_signal / pixel.trials
    survivors, parts = pixel.trials * armed[-1] * pays[-1], np.append(pays, 1 - pays)
    return ShotNoise(
        lags=np.tile(noise.lags, 2),
        scores=np.append(noise.scores - amount, noise.scores),
        slopes=np.tile(noise.slopes, 2),
        signal=np.tile(noise.signal, 2) * parts,
        background=np.tile(noise.background, 2) * parts,
        offset=noise.offset + (amount * pays) @ stamps + amount[-1] * survivors,
        spacing=noise.spacing,
        uncharged=noise,
        survivors=survivors,
        charge=amount[-1],
        trials=max(pixel.trials, stamps.sum() + survivors),
    )
