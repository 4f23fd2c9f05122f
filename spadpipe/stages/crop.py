"""The crop stage: from a capture's photons to its pseudo ground truth.

Beside the attributes of every truth, `truth_noise` is the mean of `tau_se`² over the valid pixels,
`crop_sigma` is the pulse width that sized the windows, and `capture_signal` is the mean signal of
the `active_cells`. For real exposures, `largest_share` is that of the photons that trials may keep.
"""

import xarray as xr

from spadpipe.capture.crop.faults import Flag
from spadpipe.capture.exposures import exposure_truth, modelled_truth
from spadpipe.config.crop import Crop
from spadpipe.config.measurement import Resampling
from spadpipe.stages.truth import ECHOES, TRUTH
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
    "active": Variable(_MAP, RATIO, "true where the pixel is not faulty or masked by the user"),
    "model_tau": Variable(_MAP, TIME, "fitted delay, with less noise than tau and fewer gaps"),
    "model_signal": Variable(_MAP, PHOTONS, "fitted signal of the whole capture"),
    "model_background": Variable(_MAP, PHOTON_RATE, "fitted background over the gate"),
    **ECHOES,
    "trial_length": Variable(_MAP, RATIO, "real exposures: the pixel's entries in `trial_time`"),
    "trial_time": Variable(("trial_entry",), TIME, "time of photons that trials draw from"),
    "trial_count": Variable(("trial_entry",), PHOTONS, "such photons at that time"),
    "histogram_time": Variable(_HISTOGRAM, TIME, "centre of a bin of the summed histograms"),
    "histogram_all": Variable(_HISTOGRAM, PHOTONS, "photons of all pixels, negative counts as 0"),
    "histogram_kept": Variable(_HISTOGRAM, PHOTONS, "kept photons of all pixels"),
}


def crop(photons: xr.Dataset, settings: Crop, resampling: Resampling | None = None) -> xr.Dataset:
    """Keep each pixel's primary pulse, and measure the pseudo ground truth from it.

    Parameters
    ----------
    photons : xarray.Dataset
        What `ingest` returns.
    settings : Crop
        The `crop` section of an experiment.
    resampling : Resampling, optional
        Its `bootstrap` section. With `draw: exposure`, photons are set aside for the trials.

    Returns
    -------
    xarray.Dataset
        The truth of the capture: each pixel's delay, light and kept photons.
    """
    if resampling and resampling.draw == "exposure":
        arrays, attrs = exposure_truth(photons, settings)
    else:
        arrays, attrs = modelled_truth(photons, settings, echoes=False)
    truth = labelled(CAPTURE_TRUTH, arrays, attrs)
    truth["flag"].attrs.update(
        flag_values=[int(kind) for kind in Flag],
        flag_meanings=" ".join(kind.name.lower() for kind in Flag),
    )
    return truth


def fitted(photons: xr.Dataset, settings: Crop) -> xr.Dataset:
    """The crop with the whole model, echoes included, from all of a capture's photons."""
    return labelled(CAPTURE_TRUTH, *modelled_truth(photons, settings, echoes=True))
