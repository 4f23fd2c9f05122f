"""Whole rows and columns with too much background."""

import numpy as np
import pytest
from crop.captures import cropped, flagged, noisy, rates, terrace

TAU = terrace((48, 48), 100, 160, slope=15)


def hot_pixels(signal, background):
    expected = rates(TAU, signal=signal, sigma=2, bins=256, floor=background[..., None] / 256)
    return flagged(cropped(noisy(expected)), "hot")


@pytest.mark.parametrize(("signal", "background"), [(5, 3), (400, 100)])
@pytest.mark.parametrize(
    ("rows", "columns"), [(range(8, 24), []), (range(0, 48, 3), []), (range(8, 20), range(30, 36))]
)
def test_hot_lines_are_masked(rows, columns, signal, background):
    hot = np.zeros(TAU.shape, bool)
    hot[list(rows)] = hot[:, list(columns)] = True
    np.testing.assert_array_equal(hot_pixels(signal, background * np.where(hot, 5, 1)), hot)


@pytest.mark.parametrize(("signal", "background"), [(2, 5), (400, 100)])
def test_a_bright_band_of_the_scene_is_spared(signal, background):
    brightness = np.ones(TAU.shape)
    brightness[8:24] = 8
    assert hot_pixels(signal * brightness, background * brightness).mean() < 0.002
