"""The truth of a capture whose trials are real exposures: who is scored, and against what."""

from typing import Any

import numpy as np
import xarray as xr

from spadpipe.capture.crop.faults import Flag
from spadpipe.capture.crop.period import gate_of
from spadpipe.capture.crop.pseudo_truth import pseudo_truth
from spadpipe.capture.crop.warnings import MASKED
from spadpipe.capture.model.delays import lone_errors, noise_factor, surrounded
from spadpipe.capture.model.fit import fit_model
from spadpipe.capture.split import POOL_SHARE, split_photons
from spadpipe.config.crop import Crop

_FAULTY = (Flag.USER_MASKED, Flag.HOT, Flag.NO_REFERENCE)
# A pixel's own delay this many pulse widths from the model's is that of a clump of background.
_LOST = 6
_LIGHT = ("model_signal", "model_background", "echo_signal")

Truth = tuple[dict[str, Any], dict[str, Any]]


def modelled_truth(photons: xr.Dataset, settings: Crop, *, echoes: bool) -> Truth:
    """The variables and attributes of the crop, with those of a model fitted to the same
    photons."""
    arrays, attrs = pseudo_truth(photons, settings)
    # Beside a known delay, a pixel that looks dead is a dark one.
    faulty = _FAULTY if "reference" in photons else (*_FAULTY, Flag.DEAD)
    active = ~np.isin(arrays["flag"], faulty)
    believed = arrays["tau"]
    if "reference" not in photons:
        errors = lone_errors(believed, arrays["signal"], attrs["sigma_t"])
        believed = np.where(errors == 0, believed, np.nan)
        # A window follows the clumps of background in it, which the crop's formula only roughly
        # sees.
        impure = 1 - arrays["signal"].sum() / arrays["flux"].sum()
        factor = noise_factor(
            believed, arrays["tau_se"] ** 2, attrs["sigma_t"], at_most=1 + 2 * impure
        )
        arrays["tau_se"] = np.hypot(factor**0.5 * arrays["tau_se"], errors)
        attrs["truth_noise"] = float(np.nanmean(arrays["tau_se"] ** 2))
    arrays |= fit_model(photons, arrays | {"tau": believed}, attrs, active, echoes=echoes)
    attrs |= {
        "active_cells": int(active.sum()),
        "lit_cells": int(np.isfinite(arrays["model_tau"]).sum()),
        "capture_signal": float(arrays["model_signal"].sum() / active.sum()),
    }
    return arrays | {"active": active}, attrs


def exposure_truth(photons: xr.Dataset, settings: Crop) -> Truth:
    """`modelled_truth` from photons that no trial gets, with the photons that trials do get."""
    gate = gate_of(photons, settings) or photons.attrs["window"]
    if "reference" in photons:
        arrays, attrs = modelled_truth(photons, settings, echoes=True)
        arrays |= split_photons(photons, gate, pool_share=1)[1]
        arrays["tau"] = np.where(arrays["active"], photons["reference"].to_numpy(), np.nan)
        arrays["tau_se"] = 0 * arrays["tau"]
        unflagged = arrays["active"] & np.isnan(arrays["tau_measured"])
        arrays["flag"] = np.where(unflagged, Flag.GOOD, arrays["flag"]).astype(np.uint8)
        attrs["largest_share"] = 1.0
    else:
        reference, pool = split_photons(photons, gate, pool_share=POOL_SHARE)
        arrays, attrs = modelled_truth(reference, settings, echoes=True)
        arrays |= pool | {name: arrays[name] / (1 - POOL_SHARE) for name in _LIGHT}
        attrs["capture_signal"] /= 1 - POOL_SHARE
        attrs["largest_share"] = POOL_SHARE
        _take_dark_pixels_from_neighbours(arrays, attrs)
    attrs["warnings"] = [
        *(warning for warning in attrs["warnings"] if not warning.startswith(MASKED)),
        *_on_pixels_left_out(arrays),
    ]
    return arrays, attrs


def _take_dark_pixels_from_neighbours(arrays: dict[str, Any], attrs: dict[str, Any]) -> None:
    """Dark pixels make the outliers, so one is scored wherever its neighbours tell its delay."""
    lost = np.isfinite(arrays["tau"]) & ~(
        np.abs(arrays["tau"] - arrays["model_tau"]) < _LOST * attrs["sigma_t"]
    )
    arrays["flag"][lost] = Flag.NO_PULSE
    tau, error = (np.where(lost, np.nan, arrays[name]) for name in ("tau", "tau_se"))
    plane, variance = surrounded(tau, error**2, attrs["sigma_t"])
    dark = arrays["active"] & np.isnan(tau) & np.isfinite(plane + arrays["model_tau"])
    arrays["tau"] = np.where(dark, plane, tau)
    arrays["tau_se"] = np.where(dark, np.sqrt(variance), error)
    arrays["flag"] = np.where(dark, Flag.BORROWED_WINDOW, arrays["flag"]).astype(np.uint8)
    attrs["truth_noise"] = float(np.nanmean(arrays["tau_se"] ** 2))
    if dark.any():
        attrs["warnings"].append(
            f"{dark.sum():,} pixels ({dark.mean():.1%}) are too dark to show their own pulse, and "
            "are scored against the surface through their neighbours."
        )


def _on_pixels_left_out(arrays: dict[str, Any]) -> list[str]:
    active, size = arrays["active"], arrays["active"].size
    warnings = []
    if faulty := np.count_nonzero(~active & (arrays["flag"] != Flag.USER_MASKED)):
        warnings.append(
            f"{faulty:,} of {size:,} pixels ({faulty / size:.1%}) are hot or dead. They and their "
            "photons are left out at every N."
        )
    if unknown := np.count_nonzero(active & np.isnan(arrays["tau"])):
        warnings.append(
            f"{unknown:,} of {size:,} pixels ({unknown / size:.1%}) are left out of the error, "
            "because the photons set aside for the pseudo ground truth do not tell their delay. "
            "Their photons still count in binned pixels. Dark pixels make the outliers, so the "
            "error may be higher; `capture.reference` would score them all."
        )
    return warnings
