"""The default sweep, and tables over lags under a very short pulse."""

import tracemalloc

import numpy as np
import pytest

import spadpipe
from spadpipe.errors import SpadpipeError
from spadpipe.estimators.bootstrap import bootstrap
from spadpipe.estimators.pixel.ml import MaximumLikelihood
from spadpipe.runs import Runs
from spadpipe.sensor import effective_pulse
from spadpipe.sensor.pixels import Pixels
from spadpipe.sensor.receiver import Receiver
from spadpipe.theory.fisher import fisher_information


def two_surfaces(count, distance):
    delays = Runs.from_lengths([2] * count, [10, 10 + distance] * count, [1, 1] * count)
    return Pixels(delays=delays, signal=np.linspace(5, 50, count), floor_scale=np.zeros(count))


def test_the_default_sweep_ends_at_the_sensors_own_n():
    rng = np.random.default_rng(0)
    stamps = np.rint(rng.normal(rng.uniform(50, 150, (12, 12, 1)), 2, (12, 12, 50)))
    keys = {"capture": {"axes": ["y", "x", "frame"]}, "estimator": {"method": "mean"}, "trials": 5}
    comparison = spadpipe.analyse(keys, array=stamps)
    assert comparison["n"].values.tolist() == [1, 2, 4, 8, 12]
    assert comparison.attrs["best_n"]["measured"] == 12


def test_long_tables_take_bounded_memory_and_change_no_number(monkeypatch):
    pixels = two_surfaces(64, 50)
    receiver = Receiver(pulse=spadpipe.GaussianPulse(0.1), window=(0, 100))

    ml = MaximumLikelihood()

    def measured():
        tracemalloc.start()
        try:
            tallies = bootstrap(pixels, receiver, ml, trials=3, key=[1]).tallies
            return tallies, fisher_information(pixels, receiver), tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    # Compiling under tracemalloc would be slow, and would count as memory.
    bootstrap(two_surfaces(1, 1), receiver, ml, trials=1, key=[1])
    monkeypatch.setattr(effective_pulse, "_LAGS_PER_BATCH", 2**40)
    at_once, _, most = measured()
    monkeypatch.setattr(effective_pulse, "_LAGS_PER_BATCH", 2**17)
    tallies, information, peak = measured()
    np.testing.assert_array_equal(tallies, at_once)
    np.testing.assert_allclose(information, pixels.signal / 0.1**2, rtol=1e-3)
    assert peak < most / 8


def test_a_capture_of_too_many_pulse_widths_is_refused():
    rng = np.random.default_rng(0)
    stamps = rng.normal(rng.choice([1000, 5000], (8, 8, 1)), 0.02, (8, 8, 20))
    with pytest.raises(SpadpipeError, match=r"spread too far.*crop\.pulse_sigma"):
        spadpipe.analyse({"capture": {"axes": ["y", "x", "frame"]}}, array=stamps)
