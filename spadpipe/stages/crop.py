"""The crop stage: from a capture's photons to its pseudo ground truth.

Beside the attributes of every truth, `truth_noise` is the mean of `tau_se`² over the valid pixels,
and `crop_sigma` is the pulse width that sized the windows.
"""

import xarray as xr

from spadpipe.capture.crop.faults import Flag
from spadpipe.capture.crop.pseudo_truth import pseudo_truth
from spadpipe.config.crop import Crop
from spadpipe.stages.truth import TRUTH
from spadpipe.store.schema import PHOTON_RATE, PHOTONS, RATIO, TIME, Schema, Variable, labelled

_MAP = ("y", "x")
_HISTOGRAM = ("histogram_time",)

CAPTURE_TRUTH: Schema = {
    **TRUTH,
    "tau_measured": Variable(_MAP, TIME, "mean of the kept photons, where a reference is tau"),
    "tau_se": Variable(_MAP, TIME, "standard error of tau; 0 for a reference"),
    "floor": Variable(_MAP, PHOTON_RATE, "background beside the pulse"),
    "signal": Variable(_MAP, PHOTONS, "kept photons less the background's share"),
    "sigma_t": Variable(_MAP, TIME, "standard deviation of the pulse"),
    "flag": Variable(_MAP, RATIO, "what became of the pixel"),
    "crop_start": Variable(_MAP, TIME, "start of the window of kept photons"),
    "crop_stop": Variable(_MAP, TIME, "end of the window of kept photons"),
    "run_length": Variable(_MAP, RATIO, "entries of the pixel, pixels in row-major order"),
    "time": Variable(("entry",), TIME, "time of kept photons, ascending within a pixel"),
    "count": Variable(("entry",), PHOTONS, "kept photons at that time"),
    "histogram_time": Variable(_HISTOGRAM, TIME, "centre of a bin of the summed histograms"),
    "histogram_all": Variable(_HISTOGRAM, PHOTONS, "photons of all pixels, negative counts as 0"),
    "histogram_kept": Variable(_HISTOGRAM, PHOTONS, "kept photons of all pixels"),
}


def crop(photons: xr.Dataset, settings: Crop) -> xr.Dataset:
    """Keep each pixel's primary pulse, and measure the pseudo ground truth from it.

    Parameters
    ----------
    photons : xarray.Dataset
        What `ingest` returns.
    settings : Crop
        The `crop` section of an experiment.

    Returns
    -------
    xarray.Dataset
        The truth of the capture: each pixel's delay, light and kept photons.
    """
    truth = labelled(CAPTURE_TRUTH, *pseudo_truth(photons, settings))
    truth["flag"].attrs.update(
        flag_values=[int(kind) for kind in Flag],
        flag_meanings=" ".join(kind.name.lower() for kind in Flag),
    )
    return truth
