"""The Ziv-Zakai bound on the error of any estimator, for a delay placed uniformly in the window.

    MSE ≥ ∫ h·(1 − h/W)·Pe(h) dh over 0 < h < W,

with Pe(h) the least chance of mistaking two delays h apart, its valleys filled. It bounds the
error averaged over where the pixel's pulse lies in the window, not the error at one given delay.
It is worked out for an ideal receiver under the window's lowest background: a TDC, dead time, the
window's ends and more background only lose information, so it holds for them too.
"""

import numpy as np

from spadpipe.arrays import Floats
from spadpipe.scene.background import Background
from spadpipe.sensor.pixels import Pixels
from spadpipe.sensor.receiver import Receiver
from spadpipe.theory.ml.approximation import approximate
from spadpipe.theory.ml.grouping import groups
from spadpipe.theory.ml.local import Tail, distances
from spadpipe.theory.ml.mean_likelihood import mean_likelihood
from spadpipe.theory.ml.pixel import TabulatedPixel, valleys_filled
from spadpipe.theory.ml.tabulate import tabulate

_MOST_GROUPS = 12


def ziv_zakai(pixels: Pixels, receiver: Receiver) -> Floats:
    """The bound for each pixel of a scene, empty exposures included."""
    edges, photons = receiver.floor_cells()
    background = Background(uniform=float((photons / np.diff(edges)).min()))
    length = receiver.window[1] - receiver.window[0]
    room = length + np.ptp(receiver.pulse.support) + np.ptp(pixels.delays.times)
    window = (pixels.delays.times.min() - 3 * room, pixels.delays.times.max() + 3 * room)
    ideal = Receiver(pulse=receiver.pulse, window=window, floor=background)
    rough = approximate(pixels, ideal)
    bounds = np.empty(len(pixels))
    for group in groups(rough.features, rough.importance, most=_MOST_GROUPS):
        members, typical = group
        near, far = _given_a_photon(
            tabulate(pixels.take(np.array([typical])), ideal, "effective"), length
        )
        risk = np.exp(rough.log_risk_ratio(group))
        local = near * rough.variance_ratio(group)
        dark = np.exp(-pixels.signal[members])
        blind = length**2 / 12
        bounds[members] = dark * blind + (1 - dark) * np.minimum(
            local + 2 * far * risk * blind, blind
        )
    return bounds


def _given_a_photon(pixel: TabulatedPixel, length: float) -> tuple[float, float]:
    """The integral of Pe's excess over its value for delays far apart, and that value."""
    likelihood = mean_likelihood(pixel)
    limit = min(max(-likelihood.reach[0], likelihood.reach[1]), length)
    apart = distances(2 * likelihood.scale, np.abs(likelihood.lobes), limit)
    truth = likelihood.scores(np.zeros(1))
    mistakes = np.mean(
        [likelihood.beats(likelihood.scores(sign * apart) - truth) for sign in (-1, 1)], axis=0
    )
    far = min(likelihood.false_alarm_chance(), 0.5)
    apart, excess = Tail(apart, valleys_filled(mistakes) - far).refined()
    near = np.trapezoid(apart * (1 - apart / length) * excess, apart)
    return float(near), far
