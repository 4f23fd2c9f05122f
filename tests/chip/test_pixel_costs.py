"""The border, dark counts and macropixels, against scenes that are given the same light by hand."""

import numpy as np
import pytest

import spadpipe

LINE = {"preset": "ramp", "grid": [256], "window": [0, 12], "flux": 4000, "background": 100}
MAP = LINE | {"preset": "plane", "grid": [32, 32], "tau_range": [4, 8]}
SAME = ["mse", "mse_predicted", "mse_crb", "mse_ziv_zakai", "photons_per_pixel", "empty_rate"]


def analysed(scene, sensor, resolutions=(8,), **keys):
    keys = {"estimator": {"template": "laser"}, "trials": 20} | keys
    return spadpipe.analyse(keys | {"scene": scene, "sensor": sensor, "resolutions": resolutions})


@pytest.mark.parametrize(("scene", "fill", "pixels"), [(LINE, 0.6, 8), (MAP, 0.36, 64)])
@pytest.mark.parametrize("spatial", ["none", "regularised"])
def test_a_border_takes_light_and_leaves_the_dark_counts(scene, fill, pixels, spatial):
    given = scene | {"dark_counts": 30, "fog": {"photons": 500}}
    keys = {"spatial": {"method": spatial}, "trials": 4}
    chip = analysed(given, {"border": 0.05, "dark_counts_per_pixel": 2}, **keys)
    left = {"flux": 4000 * fill, "background": 100 * fill + 30 + 2 * pixels}
    by_hand = analysed(scene | left | {"fog": {"photons": 500 * fill}}, {}, **keys)
    np.testing.assert_allclose(chip[SAME].to_array(), by_hand[SAME].to_array(), rtol=1e-4)
    assert chip["fill_factor"].item() == pytest.approx(fill)


def test_a_pixel_that_is_mostly_a_hole_has_all_its_dark_counts():
    tau = np.where(np.arange(20) < 11, 6.0, np.nan)
    scene = {"flux": 11, "window": [0, 12]}
    keys = {"scene": scene, "sensor": {"dark_counts_per_pixel": 0.05}, "resolutions": [2]}
    row = spadpipe.analyse(keys | {"trials": 20_000}, array=tau)
    empty = (10 * np.exp(-10.6) + np.exp(-1.6)) / 11
    assert row["empty_rate_predicted"].item() == pytest.approx(empty, rel=1e-4)
    assert row["empty_rate"].item() == pytest.approx(empty, abs=4 * np.sqrt(0.16 / 20_000) / 11)


def test_macropixels_keep_their_fill_factor_and_share_the_light():
    sensor = {"spads": 16, "border": 1 / 32, "dead_time": 3, "pulses": 5}
    binned = analysed(MAP, sensor, [4, 8, 32])
    assert binned["fill_factor"].values.tolist() == [0.25, 0.25]
    assert "N = 32 left out" in binned.attrs["warnings"][0]
    single = analysed(MAP | {"flux": 1000, "background": 25}, {"dead_time": 3, "pulses": 80}, [4])
    for name in (*SAME, "dead_share"):
        assert binned[name].sel(n=4) == pytest.approx(single[name].item(), rel=1e-6)


@pytest.mark.parametrize("method", ["ml", "mean"])
def test_a_whole_chip_is_predicted(method):
    sensor = {"border": 0.01, "dark_counts_per_pixel": 0.5, "dead_time": 5, "pulses": 100}
    estimator = {"method": method, "template": "laser"}
    rows = analysed(LINE, sensor, [8, 32, 50, 100, 128], estimator=estimator, trials=200)
    assert rows["n"].values.tolist() == [8, 32, 50]
    assert "N = 100, 128 left out" in rows.attrs["warnings"][0]
    assert (abs(rows.mse - rows.mse_predicted) < 0.05 * rows.mse + 4 * rows.mse_se).all()


@pytest.mark.parametrize(
    ("sensor", "message"),
    [
        ({"border": 0.2}, "resolutions: at N = 8, `sensor.border`"),
        ({"border": 0.1, "spads": 10}, "`border` is as wide as the pitch of the `spads`"),
        (
            {"dead_time": 2, "pulses": 5, "first_photon_pulses": 5},
            "`first_photon_pulses`.*`dead_time`",
        ),
        ({"dead_time": 2}, "both `dead_time` and `pulses`"),
        ({"pulses": 2}, "both `dead_time` and `pulses`"),
        ({"dead_time": 2, "pulses": 5, "period": 3}, "sensor.period"),
        ({"dead_time": 2e9, "pulses": 5}, "sensor.dead_time"),
        ({"dark_counts_per_pixel": 1e9}, "sensor.dark_counts_per_pixel"),
    ],
)
def test_an_impossible_chip_names_its_keys(sensor, message):
    with pytest.raises(spadpipe.SpadpipeError, match=message):
        analysed(LINE, sensor)
