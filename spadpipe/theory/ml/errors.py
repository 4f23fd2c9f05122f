"""The error of maximum-likelihood delay estimation for every pixel of a batch."""

import numpy as np
from scipy.special import expit, logit

from spadpipe.arrays import Floats
from spadpipe.sensor.likelihood import TemplateKind
from spadpipe.sensor.pixels import Pixels
from spadpipe.sensor.receiver import Receiver
from spadpipe.theory.accuracy import PixelErrors
from spadpipe.theory.ml.approximation import Approximation, approximate, chance_of_no_photon
from spadpipe.theory.ml.grouping import PixelGroup, groups
from spadpipe.theory.ml.limits import equivalent
from spadpipe.theory.ml.local import climbing_law, global_law
from spadpipe.theory.ml.mean_likelihood import mean_likelihood
from spadpipe.theory.ml.noise import log_power
from spadpipe.theory.ml.outliers import landing, outlier_law
from spadpipe.theory.ml.pools import pool_errors
from spadpipe.theory.ml.tabulate import tabulate

MOST_GROUPS = 24
# Pools differ by chance as well as by depth, so it takes more of them to stand for the rest.
_POOLS_PER_GROUP = 6
# Likewise echoes, which differ in strength and in place.
_ECHOING_PER_GROUP = 6
_SHARP = 0.5


def predict_errors(
    pixels: Pixels,
    receiver: Receiver,
    *,
    template: TemplateKind = "effective",
    climb: bool = False,
    most_groups: int = MOST_GROUPS,
) -> PixelErrors:
    """Predict the errors of a global search, or of one that may `climb` from the true delay.

    The full law is worked out for at most `most_groups` typical pixels, at about 10 ms each, and
    carried over to those like them. Means over the batch are therefore more exact than its entries.

    >>> from spadpipe.scene.background import Background
    >>> from spadpipe.scene.pulses import GaussianPulse
    >>> daylight = Background(uniform=0.5)
    >>> receiver = Receiver(pulse=GaussianPulse(0.5), window=(0, 100), floor=daylight)
    >>> errors = predict_errors(Pixels.flat(30, signal=5), receiver)
    >>> round(float(errors.outlier[0]), 2)
    0.23
    """
    if not len(pixels):
        return PixelErrors(*np.empty((5, 0)))
    if pixels.pool:
        moments = pool_errors(
            pixels,
            receiver,
            template,
            climb=climb,
            most_groups=_POOLS_PER_GROUP * most_groups,
        )
        return PixelErrors(chance_of_no_photon(pixels, receiver), *moments)
    rough = approximate(pixels, receiver)
    moments = np.empty((4, len(pixels)))
    most_groups *= _ECHOING_PER_GROUP if pixels.arriving else 1
    for group in groups(rough.features, rough.importance, most=most_groups):
        moments[:, group.members] = _group_errors(pixels, receiver, template, climb, rough, group)
    return PixelErrors(chance_of_no_photon(pixels, receiver), *moments)


def _group_errors(
    pixels: Pixels,
    receiver: Receiver,
    template: TemplateKind,
    climb: bool,
    rough: Approximation,
    group: PixelGroup,
) -> Floats:
    """Mix three cases: the signal's peak wins, a noise peak beats it, or there is only noise."""
    members, typical = group
    far = pixels.outlier_limits(receiver.pulse.width)[members]
    one = pixels.take(np.array([typical]))
    if (alike := equivalent(one, receiver, float(rough.armed[typical]))) is None:
        return np.full((4, len(members)), np.nan)
    pixel = tabulate(alike.pixel, alike.receiver, template)
    likelihood = mean_likelihood(pixel)
    signal = max(float(likelihood.stamps.signal.sum()), 1e-12)
    noise = (pixels.arriving or pixels).floor_scale[members] * receiver.floor.photons(
        *receiver.window
    )
    law = climbing_law(likelihood) if climb else global_law(likelihood)
    # A free-running detector can stamp two surfaces in one laser period.
    log_dark = log_power(-signal, max(pixel.trials, signal)).real * rough.seen_ratio(group)
    lit, dark = -np.expm1(log_dark), np.exp(log_dark) * -np.expm1(-noise)
    if law is None or (climb and dark.max() > 1e-3):
        return np.full((4, len(members)), np.nan)

    mean, square, *beyond = law.moments(one.outlier_limits(receiver.pulse.width)[0])
    scatter, ratio = square - mean**2, rough.variance_ratio(group)
    if template == "laser" and not pixels.arriving:
        # What this template's error owes to the relief in the pixel grows with that relief.
        widths = pixels.effective_width(receiver.pulse.width)
        relief = (widths[members] / widths[typical]).clip(0.5, 2)
        owed = max(1 - rough.variance[typical] / (scatter + 1e-300), 0) * (
            scatter > pixel.detail**2
        )
        mean, ratio = mean * relief, ratio + owed * (relief**2 - ratio)
    # On a flat top the estimate wanders as widely with more photons.
    scatter *= ratio * (alike.variance if scatter < (_SHARP * pixel.detail) ** 2 else 1)
    local = np.array(np.broadcast_arrays(mean, mean**2 + scatter, *beyond))
    if climb or not noise[members == typical].any():
        return local

    try:
        with np.errstate(over="raise"):
            outliers = outlier_law(pixel, likelihood.best, signal)
    except FloatingPointError:
        # Thousands of photons a pulse on a free-running SPAD can pass the transforms' range.
        return np.full((4, len(members)), np.nan)
    lost = expit(logit(min(outliers.chance, 1 - 1e-9)) + rough.log_risk_ratio(group))
    places = pixels.centre[members] - pixels.centre[typical]
    beaten = landing(outliers.edges, outliers.lit, places, gap=outliers.radius, far=far)
    alone = landing(outliers.edges, outliers.dark, places, gap=0.0, far=far)
    return (lit * ((1 - lost) * local + lost * beaten) + dark * alone) / (lit + dark)
