"""The steps of the regularised depth map, in order. Lengths follow the pulse's width."""

import numpy as np

from spadpipe.arrays import Floats, Singles
from spadpipe.estimators.spatial.method import Frame
from spadpipe.estimators.spatial.regularised.histograms import Histograms, histograms
from spadpipe.estimators.spatial.regularised.likelihood import (
    PixelLight,
    Template,
    first_light,
    light_given,
    likelihoods,
    local_fits,
    template_of,
)
from spadpipe.estimators.spatial.regularised.mixtures import mixed_delays
from spadpipe.estimators.spatial.regularised.propagation import (
    beliefs,
    likeliest_spread,
    neighbours,
    pair_prior,
)
from spadpipe.estimators.spatial.regularised.smoothing import smoothed, straightened

# Neighbours on one surface differ by at least this many pulse widths, and across an edge by this.
_LEAST_SPREAD, _EDGE_HEIGHT = 0.4, 9.0
_EDGE_ODDS, _ANYWHERE = 0.25, 0.02
# Along a line, one link must do what eight do in a map.
_EDGE_ODDS_ON_A_LINE = 0.03
# The first pass raises or lowers the odds of an edge by up to this factor.
_SECOND_LOOK = 3.0
# Messages that count a quarter leave the posterior too wide. These powers narrow it again.
_POSTERIOR_POWER, _OWN_POWER = 1.1, 0.2
_HEDGE = 0.9
_SAME_SURFACE = 2.0
_BEND, _SLOPE, _SOFT = 0.33, 0.045, 0.1
_DIMMEST = 0.1


class Regularised:
    """Joins the likelihoods of neighbours. It sees the photons and the pulse, and no estimate."""

    label = "regularised"
    margin = 16
    uses_photons, uses_estimates = True, False

    def depth_map(self, frame: Frame) -> Floats:
        shape, receiver = frame.active.shape, frame.receiver
        if not len(frame.photons.times):
            return np.full(shape, np.nan)
        resolution = receiver.detector.bin_width / 12**0.5
        data = histograms(
            frame.photons._replace(weights=receiver.detector.photons_behind(frame.photons)),
            shape,
            receiver.window,
            receiver.floor.rate if receiver.floor.varies else np.ones_like,
            feature=float(np.hypot(receiver.pulse.feature, resolution)),
            width=float(np.hypot(receiver.pulse.width, resolution)),
        )
        template, spread = _fitted_template(data, frame)
        posterior, light = _posterior(data, template, spread, frame)
        places, delays = _refined(data, template, spread, light, posterior, shape)
        if frame.binned:
            mixture, chance = mixed_delays(data, template, light, places).reshape(2, *shape)
            delays += chance * (mixture - delays)
        return delays.clip(*receiver.window)


def _fitted_template(data: Histograms, frame: Frame) -> tuple[Template, float]:
    """The pulse as the scene's slopes widen it, and the spread between neighbours, in steps."""
    receiver = frame.receiver
    support = float(np.abs(receiver.pulse.support).max()) + receiver.detector.bin_width
    template = template_of(receiver.stamp_density, support, data.step, 0.0)
    own = likelihoods(data, template, first_light(data, frame.active))
    options = _LEAST_SPREAD * template.width * 2.0 ** np.arange(5)
    spread = likeliest_spread(own, frame.active.shape, options)
    if frame.binned and spread > options[0]:
        template = template_of(receiver.stamp_density, support, data.step, spread / 6**0.5)
    return template, spread


def _posterior(
    data: Histograms, template: Template, spread: float, frame: Frame
) -> tuple[Singles, PixelLight]:
    """Two passes of belief propagation. The second knows the light and the edges from the first."""
    shape, light = frame.active.shape, first_light(data, frame.active)
    prior = pair_prior(spread, _EDGE_HEIGHT * template.width, _ANYWHERE)
    odds = (_EDGE_ODDS if min(shape) > 1 else _EDGE_ODDS_ON_A_LINE) * np.exp(
        np.minimum(_contrast(data.totals.reshape(shape), frame), 8)
    )
    messages = np.ones((len(data.counts), 8, len(data.delays)), np.float32)
    posterior = beliefs(likelihoods(data, template, light), odds / (1 + odds), prior, messages)

    signal = local_fits(data, template, light, posterior.argmax(axis=1).astype(float))[2]
    light = light_given(data, signal, frame.active)
    # A surface that the first pass has lost shows no signal, but must keep its chance.
    least = _DIMMEST * light.background * light.signal.sum() / light.background.sum()
    own = likelihoods(data, template, light._replace(signal=np.maximum(light.signal, least)))
    mean = _mean(posterior, np.arange(len(data.delays))).reshape(shape)
    jumps = ((neighbours(mean) - mean[..., None]) / (2 * spread + template.width)) ** 2
    odds *= _SECOND_LOOK ** (2 * jumps / (1 + jumps) - 1)
    posterior = (
        beliefs(own, odds / (1 + odds), prior, messages) ** _POSTERIOR_POWER * own**_OWN_POWER
    )
    return posterior / posterior.sum(axis=1, keepdims=True), light


def _contrast(totals: Floats, frame: Frame) -> Floats:
    """χ² of the difference in photons to each neighbour, since edges often show in brightness."""
    root = np.where(frame.active, 2 * np.sqrt(totals + 0.375), np.nan)
    patches = np.lib.stride_tricks.sliding_window_view(np.pad(root, 2, mode="edge"), (5, 5))
    distances = np.add.outer(*[np.arange(-2, 3) ** 2] * 2)
    weights = np.exp(-distances / 2 - (patches - root[..., None, None]) ** 2 / 8)
    root = np.nansum(weights * patches, axis=(2, 3)) / (np.nansum(weights, axis=(2, 3)) + 1e-300)
    root[~frame.active] = np.nan
    return np.nan_to_num((neighbours(root) - root[..., None]) ** 2 / 2)


def _mean(weights: Singles, values: np.ndarray) -> Floats:
    """Without BLAS, whose rounding depends on its threads."""
    return np.einsum("pd,d->p", weights, values.astype(np.float64))


def _refined(
    data: Histograms,
    template: Template,
    spread: float,
    light: PixelLight,
    posterior: Singles,
    shape: tuple[int, ...],
) -> tuple[Floats, Floats]:
    """Each pixel's place on its likeliest surface, and its delay allowing for the other
    surfaces."""
    index, delays = np.arange(len(data.delays)), data.delays - data.delays[0]
    near = posterior * (np.abs(index - posterior.argmax(axis=1)[:, None]) <= 2 * template.width)
    places = start = _mean(near, index) / _mean(near, np.ones(len(index)))
    reach = _SAME_SURFACE * template.width + spread
    for _ in range(2):
        own, precision, _ = local_fits(data, template, light, places).reshape(3, *shape)
        places = smoothed(own, precision, start.reshape(shape), reach).ravel().clip(0, index[-1])
    total = _mean(posterior, np.ones(len(index)))
    mean, square = (_mean(posterior, delays**power) / total for power in (1, 2))
    hedged = np.interp(places, index, data.delays) + _HEDGE * (
        mean - np.interp(start, index, delays)
    )
    unit = template.width * data.step
    doubt = np.maximum(square - mean**2, 1e-4 * unit**2).reshape(shape)
    return places.reshape(shape), straightened(
        hedged.reshape(shape), doubt, _BEND / unit, _SLOPE / unit, _SOFT * unit
    )
