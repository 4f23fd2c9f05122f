"""Fisher information about the delay, for any pulse, background and detector."""

import numpy as np

from spadpipe.arrays import Floats
from spadpipe.sensor.effective_pulse import table_batches
from spadpipe.sensor.likelihood import LEAST_BACKGROUND
from spadpipe.sensor.pixels import Pixels
from spadpipe.sensor.receiver import Receiver
from spadpipe.theory.arrivals import arrivals


def fisher_information(pixels: Pixels, receiver: Receiver) -> Floats:
    """∫(a·ṡn)² / λn dt over the window (Theorem 2); its inverse is the Cramér-Rao bound.

    With a TDC it is the sum over bins of (∂μ/∂τ)² / μ. With first-photon detection over n pulses
    it is n·Σ A·(∂μ/∂τ)² / (e^μ − 1), for μ arrivals a pulse and a chance A of still being armed.
    A free-running detector weighs the integral by its chance of being armed.

    Parameters
    ----------
    pixels : Pixels
        The light of each pixel.
    receiver : Receiver
        The pulse, window, background and detector that they share.

    Returns
    -------
    ndarray
        The information of each pixel, per time unit².

    Examples
    --------
    >>> from spadpipe import GaussianPulse
    >>> receiver = Receiver(pulse=GaussianPulse(sigma=0.5), window=(0, 10))
    >>> fisher_information(Pixels.flat(5.0, signal=100), receiver).round(2)
    array([400.])
    """
    information = np.empty(len(pixels))
    for indices, some in table_batches(pixels, receiver):
        information[indices] = _information(some, receiver)
    return information


def _information(pixels: Pixels, receiver: Receiver) -> Floats:
    cells = arrivals(pixels, receiver)
    photons = cells.signal.weights + cells.background
    photons += (
        LEAST_BACKGROUND
        * cells.signal.per_entry(pixels.signal)
        * receiver.step
        / receiver.pulse.width
    )
    return cells.signal.sum(receiver.detector.information(photons, cells.slope, cells.armed))
