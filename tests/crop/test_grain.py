"""The pulse's width where the converter or interpolation makes tighter clusters than the pulse."""

import numpy as np
import pytest
from crop.captures import cropped, from_cube, noisy, rates, terrace, warned

from spadpipe.config.capture import CaptureOptions
from spadpipe.stages.ingest import ingest_array


def arrivals(rng, tau, *, signal, background, sigma, window):
    """The pixel and the exact time of each photon."""
    pulse, floor = (
        np.repeat(np.arange(tau.size), rng.poisson(mean, tau.size)) for mean in (signal, background)
    )
    times = np.append(rng.normal(tau.ravel()[pulse], sigma), rng.uniform(*window, len(floor)))
    return np.append(pulse, floor), times


@pytest.mark.parametrize(
    ("step", "sigma", "signal", "jitter", "is_found"),
    [
        (24.4, 300, 8, 0.3, True),
        (24.4, 300, 100, 0.3, True),
        (97.66, 60, 8, 0.3, True),
        (2.44, 60, 40, 0, False),
    ],
)
def test_picoseconds_from_a_coarser_converter(step, sigma, signal, jitter, is_found):
    rng = np.random.default_rng(0)
    tau = terrace((24, 24), 5.22e6, 5.25e6, slope=2000)
    pixel, times = arrivals(
        rng, tau, signal=signal, background=1, sigma=sigma, window=(5.18e6, 5.38e6)
    )
    stamps = np.rint(step * np.rint(times / step) + rng.normal(0, jitter, len(times)))
    events = np.column_stack([*np.divmod(pixel, 24), stamps])
    truth = cropped(ingest_array(events, CaptureOptions(axes=["y", "x", "time"])))
    assert truth.attrs["sigma_t"] == pytest.approx(np.hypot(sigma, step / 12**0.5), rel=0.06)
    assert np.mean(np.abs(truth.tau.values - tau) < 2 * sigma) > 0.97
    # A comb that is too fine to find is caught by the second measure, which says so.
    assert bool(warned(truth, "two widths")) != is_found


@pytest.mark.parametrize(
    ("signal", "background", "gain"), [(1.5, 2, 0), (5, 0, 0.3), (8, 20, 0), (60, 600, 0)]
)
def test_photons_shared_between_two_bins(signal, background, gain):
    rng = np.random.default_rng(0)
    tau = terrace((32, 32), 150, 300, slope=30)
    pixel, times = arrivals(
        rng, tau, signal=signal, background=background, sigma=7, window=(0, 511)
    )
    cube = np.zeros((tau.size, 512))
    np.add.at(cube, (pixel, times.astype(int)), 1 - times % 1)
    np.add.at(cube, (pixel, times.astype(int) + 1), times % 1)
    cube *= rng.uniform(1 - gain, 1 + gain, (tau.size, 1))
    truth = cropped(from_cube(cube.astype(np.float32).reshape(32, 32, -1)))
    assert truth.attrs["sigma_t"] == pytest.approx(7, rel=0.1)
    error = (truth.tau.values - tau)[np.abs(truth.tau.values - tau) < 28]
    assert np.sqrt(truth.truth_noise) == pytest.approx(error.std(), rel=0.15)


def test_evenly_spaced_surfaces_are_no_comb():
    tau = 100.0 + 40 * (np.arange(20) // 4) * np.ones((20, 1))
    expected = sum(rates(tau + lag, signal=20, sigma=2, bins=512) for lag in (0, 55))
    assert cropped(noisy(expected)).attrs["sigma_t"] == pytest.approx(2, rel=0.1)


@pytest.mark.parametrize(("given", "differs"), [(0.01, True), (3, False), (40, True)])
def test_a_given_width_is_checked_against_the_photons(given, differs):
    photons = noisy(rates(terrace((8, 8), 200, 330), signal=300, sigma=4, bins=512, floor=0.01))
    assert bool(warned(cropped(photons, pulse_sigma=given), "crop.pulse_sigma is")) == differs
