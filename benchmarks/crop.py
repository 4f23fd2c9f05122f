"""`python -m benchmarks.crop` measures the crop, for docs/crop.md."""

from collections.abc import Iterator

import numpy as np

import spadpipe
from benchmarks.exposures import BONN, bonn_experiment
from benchmarks.tables import record
from spadpipe.stages.chain import truth_of
from tests.crop.captures import cropped, stamps, terrace

_SIGMA, _CODES = 20, (1000, 8000)
# (side, photons a pixel, signal to background, the tail's share of σ)
_SETTINGS = [
    (340, 8, 10, 0.8),
    *((128, *light, 0.6) for light in ((4, 22), (4, 0.15), (15, 1), (50, 22), (50, 0.15))),
]


def simulated_rows() -> Iterator[tuple[object, ...]]:
    """A disc before a tilted wall, under a Gaussian pulse with an exponential tail."""
    yield (
        *("Side of the simulated array", "Photons a pixel", "Signal to background", "Tail / σ"),
        *("Masked, of the pixels with photons", "Over 3σ off, of the rest"),
        *("RMS error of the others / σ", "Their tau_se / σ", "sigma_t / σ"),
    )
    for side, photons, ratio, tail in _SETTINGS:
        tau, signal = terrace((side, side), 3000, 5000, slope=200), photons * ratio / (1 + ratio)
        light = {"signal": signal, "background": photons - signal}
        capture = stamps(tau, **light, sigma=_SIGMA, tail=tail, window=_CODES)
        truth = cropped(capture)
        errors = (truth["tau"].to_numpy() - tau)[capture["run_length"].to_numpy() > 0] / _SIGMA
        known = errors[np.isfinite(errors)]
        right = known[np.abs(known) <= 3]
        stated = truth["tau_se"].where(abs(truth["tau"] - tau) <= 3 * _SIGMA)
        widths = float((stated**2).mean()) ** 0.5, truth.attrs["sigma_t"]
        yield (
            *(side, photons, ratio, tail),
            *(f"{1 - len(known) / len(errors):.2%}", f"{1 - len(right) / len(known):.2%}"),
            f"{np.sqrt(np.mean(right**2)):.2f}",
            *(f"{width / _SIGMA:.2f}" for width in widths),
        )


def bonn_rows() -> Iterator[tuple[object, ...]]:
    yield "Capture", "Gate", "Masked", "sigma_t in bins", "Delays in bins: 5th to 95th percentile"
    for name, (*_, gate) in BONN.items():
        truth = truth_of(spadpipe.load_experiment(bonn_experiment(name, 3) | {"bootstrap": {}}))
        tau = truth["tau"].to_numpy()
        delays = "{:.1f} to {:.1f}".format(*np.nanpercentile(tau, [5, 95]))
        yield name, gate, f"{np.isnan(tau).mean():.1%}", f"{truth.attrs['sigma_t']:.2f}", delays


if __name__ == "__main__":
    record("crop_simulated", simulated_rows())
    record("crop_bonn", bonn_rows())
