"""The log-likelihood of a delay θ, tabulated for one photon.

    L(θ) = Σ g(tj − θ, tj),    g(u, t) = log(1 + a·s(u) / b(t)) + extra(u)

`extra` is the detector's term, which is zero for an ideal one. The end of a dead time takes it
back. As in the paper, L has no term for the part of the pulse that the window cuts off.
"""

from functools import cache, partial
from typing import Literal

import numpy as np

from spadpipe.arrays import Floats
from spadpipe.errors import SpadpipeError
from spadpipe.runs import Runs
from spadpipe.sensor.detector import AssumedLight
from spadpipe.sensor.effective_pulse import effective_pulses, gaussian_pulses, share_before
from spadpipe.sensor.pixels import Pixels
from spadpipe.sensor.receiver import MAX_WINDOW_FEATURES, Receiver
from spadpipe.sensor.templates import LEVEL_SPACING, Templates

TemplateKind = Literal["effective", "gaussian", "laser"]

LEAST_BACKGROUND = 1e-12
"""The background never counts as less than this share of the signal's peak, so that L stays
finite."""
_FLAT_TOP_FEATURES = 6


def template_pulses(pixels: Pixels, receiver: Receiver, kind: TemplateKind) -> Runs:
    """s(u) of each pixel, as the estimator assumes it."""
    if kind == "gaussian":
        return gaussian_pulses(pixels, receiver)
    pulses = effective_pulses(_as_assumed(pixels, kind), receiver)
    tdc_bin = receiver.detector.bin_width
    if tdc_bin > _FLAT_TOP_FEATURES * receiver.pulse.feature:
        # So wide a bin has a top that is flat to rounding; a slight dome finds its true middle.
        dome = np.exp(-1e-4 * (pulses.times / tdc_bin) ** 2)
        return pulses._replace(weights=pulses.weights * dome)
    return pulses


def _as_assumed(pixels: Pixels, kind: TemplateKind) -> Pixels:
    return Pixels.flat(0, signal=pixels.signal) if kind == "laser" else pixels


def templates(pixels: Pixels, receiver: Receiver, kind: TemplateKind = "effective") -> Templates:
    """Tabulate what one photon adds to the log-likelihood of each pixel.

    Parameters
    ----------
    pixels : Pixels
        The light of each pixel.
    receiver : Receiver
        The pulse, window, background and detector that they share.
    kind : {"effective", "gaussian", "laser"}, optional
        The pulse that is assumed: the exact one, a Gaussian as wide, or the laser's.

    Returns
    -------
    Templates
        The tables that `Likelihood` and the compiled search take.

    Examples
    --------
    >>> from spadpipe import GaussianPulse
    >>> receiver = Receiver(pulse=GaussianPulse(0.5), window=(0, 10))
    >>> templates(Pixels.flat(5, signal=10), receiver).step
    0.03125
    """
    if receiver.window[1] - receiver.window[0] > MAX_WINDOW_FEATURES * receiver.pulse.feature:
        raise SpadpipeError(
            f"The window {list(receiver.window)} is over {MAX_WINDOW_FEATURES:g} pulse widths "
            "long, too long to search. Narrow it; for a capture, set `crop.gate`."
        )
    pulses = template_pulses(pixels, receiver, kind)
    signal = pulses.per_entry(pixels.signal) * pulses.weights
    background_rate = _background_rate(receiver)
    levels, level_rate = _background_levels(background_rate)
    background = pulses.per_entry(pixels.floor_scale) * background_rate.mean()
    arrived = partial(_share_arrived, pixels, receiver, kind)
    light = AssumedLight(signal + background, pulses.per_entry(pixels.signal), cache(arrived))
    # A constant changes no maximum; this one makes g vanish for photons far after the pulse.
    extra, rearmed = (
        term - pulses.per_entry(term[pulses.offsets[1:] - 1])
        for term in (
            receiver.detector.likelihood_term(light),
            receiver.detector.rearming_term(light),
        )
    )
    return Templates(
        offsets=pulses.offsets,
        first_index=np.rint(pulses.times[pulses.offsets[:-1]] / receiver.step).astype(np.int64),
        signal=signal,
        extra=extra,
        floor_scale=pixels.floor_scale,
        least_background=LEAST_BACKGROUND * np.maximum.reduceat(signal, pulses.offsets[:-1]),
        background_rate=background_rate,
        background_level=levels,
        level_rate=level_rate,
        step=receiver.step,
        start=float(receiver.window[0]),
        stop=float(receiver.window[1]),
        rearming=receiver.detector.rearming,
        rearmed=rearmed,
    )


def _background_rate(receiver: Receiver) -> Floats:
    """b(t) in equal cells over the window, averaged over a TDC bin where there is one."""
    edges, photons = receiver.floor_cells()
    width = receiver.detector.bin_width
    if not width or not receiver.floor.varies:
        return photons / np.diff(edges)
    centres, half = (edges[:-1] + edges[1:]) / 2, width / 2
    return receiver.floor.photons(centres - half, centres + half) / width


def _background_levels(background_rate: Floats) -> tuple[np.ndarray, Floats]:
    """The background, rounded to a few levels: the coarse search keeps one table for each level."""
    highest = background_rate.max()
    if highest == 0:
        return np.zeros(len(background_rate), dtype=np.int64), np.zeros(1)
    depth = -np.log(np.maximum(background_rate / highest, np.finfo(float).tiny)) / LEVEL_SPACING
    steps, levels = np.unique(np.rint(depth.clip(max=1000)), return_inverse=True)
    return levels, highest * np.exp(-LEVEL_SPACING * steps)


def _share_arrived(pixels: Pixels, receiver: Receiver, kind: TemplateKind, lead: float) -> Floats:
    """The share of the assumed pulse that has arrived `lead` before each lag of the template."""
    if kind == "gaussian":
        later = gaussian_pulses(pixels, receiver, shift=lead)
    else:
        later = effective_pulses(
            _as_assumed(pixels, kind), receiver, lambda lag: receiver.pulse.density(lag - lead)
        )
    return share_before(later, receiver.step)
