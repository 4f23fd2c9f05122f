"""Light beyond what the prediction's arithmetic holds, brought back by the laws of its limits."""

import dataclasses
from typing import NamedTuple

import numpy as np

from spadpipe.sensor.pixels import Pixels
from spadpipe.sensor.receiver import Receiver, repeated

# Of the squared signal-to-noise ratio, and of the background stamps within the pulse's width.
_MOST_SQUARED_RATIO, _MOST_BACKGROUND = 1e4, 1e7
# With more photons within one pulse, its first comes from further out than the tables reach.
_MOST_PHOTONS_A_PULSE = 1e4


class Equivalent(NamedTuple):
    """A pixel with fewer photons, whose errors tell those of the original."""

    pixel: Pixels
    receiver: Receiver
    variance: float
    """The original's scatter about its peak, over this one's."""


def equivalent(one: Pixels, receiver: Receiver, armed: float) -> Equivalent | None:
    """None if the pixel is blinded. `armed` is roughly its chance of being ready for the signal.

    Far above the noise, the variance falls as all the light rises. In Gaussian noise, errors stay
    as they are while the signal goes as the root of the background.
    """
    light, periods = one.arriving or one, receiver.detector.periods
    signal = float(light.signal[0])
    noise = float((light.floor_scale * receiver.floor.rate(one.centre))[0] * receiver.pulse.width)
    if max(signal, noise) > _MOST_PHOTONS_A_PULSE * periods:
        return None
    peak = signal * receiver.pulse.width / float(light.effective_width(receiver.pulse.width)[0])
    ratio = armed * min(peak**2 / (peak + noise + 1e-300), periods)
    fewer = min(_MOST_SQUARED_RATIO / (ratio + 1e-300), 1.0)
    quieter = min(_MOST_BACKGROUND / (fewer * armed * noise + 1e-300), 1.0)
    if fewer == quieter == 1:
        return Equivalent(one, receiver, 1.0)

    def dimmed(pixel: Pixels) -> Pixels:
        return dataclasses.replace(
            pixel,
            signal=pixel.signal * fewer * np.sqrt(quieter),
            floor_scale=pixel.floor_scale * fewer * quieter,
            arriving=dimmed(pixel.arriving) if pixel.arriving else None,
        )

    return Equivalent(dimmed(one), repeated(receiver, fewer * quieter), fewer)
