"""Mirrors and layers: each warning's gates are followed, and must give the surfaces put in."""

import re

import numpy as np
import pytest
from crop.captures import cropped, noisy, rates, terrace, warned

from spadpipe.capture.crop.warnings import suggested_gate

ONE = np.ones((20, 20))


def gates_in(warning):
    return [tuple(map(float, ends)) for ends in re.findall(r"gate: \[(.*?), (.*?)\]", warning)]


def surfaces(*pulses, sigma, bins):
    floor = min(signal for _, signal in pulses) / 20 / bins
    return noisy(sum(rates(t * ONE, signal=s, sigma=sigma, bins=bins) for t, s in pulses) + floor)


@pytest.mark.parametrize("mirrors", [[1.85], [21], [1.5, 21]], ids=["before", "after", "both"])
@pytest.mark.parametrize(
    ("signal", "strength", "side"), [(5000, 4, 5), (5000, 50, 10), (200, 1, 5)]
)
def test_a_mirror_beside_a_wall_with_an_object(mirrors, signal, strength, side):
    tau = 11.5 * ONE
    tau[3 : 3 + side, 3 : 3 + side] = 7.5
    pulses = [(time, signal * strength) for time in mirrors]
    photons = surfaces((tau, signal), *pulses, sigma=0.7, bins=24)
    truth = cropped(photons)
    for _ in mirrors:
        truth = cropped(photons, gate=suggested_gate(warned(truth, "stray")))
    np.testing.assert_allclose(truth.tau, tau, atol=0.25)
    assert truth.warnings == []


@pytest.mark.parametrize("mirror", [1.85, 21])
def test_between_a_mirror_and_a_flat_wall_the_user_chooses(mirror):
    photons = surfaces((11.5, 500), (mirror, 2000), sigma=0.7, bins=24)
    (warning,) = cropped(photons).warnings
    assert suggested_gate([warning]) is None
    found = [cropped(photons, gate=gate).tau.mean() for gate in gates_in(warning)]
    np.testing.assert_allclose(sorted(found), sorted([mirror, 11.5]), atol=0.1)


@pytest.mark.parametrize("signal", [10, 500])
@pytest.mark.parametrize(
    ("starts", "relief"), [((60, 300), 1), ((40, 200, 360), 1), ((40, 200, 360), 0)]
)
def test_each_layer_gets_its_gate(starts, relief, signal):
    shape = relief * terrace(ONE.shape, 0, 40, slope=40)
    layers = [start + shape * (1 - 0.3 * index) for index, start in enumerate(starts)]
    photons = surfaces(*((tau, signal) for tau in layers), sigma=3, bins=512)
    (warning,) = warned(cropped(photons), "equal strength")
    for gate, tau in zip(gates_in(warning), layers, strict=True):
        truth = cropped(photons, gate=gate)
        assert np.mean(np.abs(truth.tau.values - tau) < 6) > 0.98
        assert not warned(truth, "crop.gate")


def test_layers_that_overlap_in_time_get_no_gate():
    tau = 50 + np.linspace(0, 300, 20) * ONE
    photons = surfaces((tau, 100), (tau + 50, 100), sigma=3, bins=512)
    (warning,) = warned(cropped(photons), "equal strength")
    assert "overlap" in warning
    assert gates_in(warning) == []


def test_a_weak_second_surface_is_no_layer():
    tau = terrace(ONE.shape, 60, 100, slope=40)
    assert cropped(surfaces((tau, 500), (400 - tau, 100), sigma=3, bins=512)).warnings == []
