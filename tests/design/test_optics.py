"""The link budget, against sums by hand and a published one."""

import numpy as np
import pytest
import yaml

from spadpipe import SpadpipeError, design_sensor
from spadpipe.bundle import bundle_root
from spadpipe.design.setup import load_setup
from spadpipe.scene.link_budget import incidence_cosine

FLASH = yaml.safe_load((bundle_root() / "config/designs/link_budget.yaml").read_text())


def with_link(**keys):
    link = {key: value for key, value in (FLASH["link"] | keys).items() if value is not None}
    return FLASH | {"link": link}


def rays(half_field, shape):
    y, x = np.meshgrid(
        *(h * (2 * (np.arange(n) + 0.5) / n - 1) for h, n in zip(half_field, shape, strict=True)),
        indexing="ij",
    )
    directions = np.stack([x, y, np.ones(shape)], axis=-1)
    return directions / np.linalg.norm(directions, axis=-1, keepdims=True)


def test_the_link_budget_worked_by_hand():
    setup = load_setup(FLASH)
    photon, pupil = 2.19497e-19, 1.96350e-5
    x = (np.arange(512) + 0.5) / 512
    ramp = 24 * x + 18 * x[:, None]
    depth, sight = 5 + 5 * (ramp - ramp.min()) / np.ptp(ramp), rays([0.176327] * 2, ramp.shape)
    normals = np.cross(*np.gradient(depth[..., None] * sight, axis=(0, 1)))
    cosine = abs((normals * sight).sum(axis=-1)) / np.linalg.norm(normals, axis=-1)
    signal = 2000 * 10e-9 / photon * 0.2 * pupil / np.pi * np.mean(cosine / depth**2) * 0.05
    ambient = 0.2 * 0.1 / np.pi * pupil * 0.120633 / photon * 0.05
    assert setup.signal == pytest.approx(signal, rel=1e-3)
    assert setup.background == pytest.approx((ambient + 1e6) * 2000 / 10e6, rel=1e-4)
    assert setup.scene_keys()["pulse"]["sigma"] == pytest.approx(1 / 2.35482)


def test_the_published_link_budget():
    link = {"pulse_energy": "1.219 nJ", "wavelength": "671 nm", "focal_length": "50 mm"}
    link |= {"f_number": 2, "reflectivity": 0.08956, "efficiency": 0.18}
    link["beam_divergence"] = f"{2 * np.arctan(0.506 / 14.73)} rad"
    scene = {"preset": "plane", "grid": [64, 64], "depth_range": ["14.729 m", "14.731 m"]}
    keys = {"scene": scene, "link": link, "pulses": 1, "repetition_rate": "2 MHz"}
    setup = load_setup(FLASH | keys | {"sensor_width": f"{128 * 9.2} um"})
    assert setup.signal / 128**2 == pytest.approx(4.35e-4, rel=0.02)


@pytest.mark.parametrize("smear", [1, 3])
def test_an_edge_is_no_slope(smear):
    sight, normal = rays((0.2, 0.4), (40, 80)), np.array([0.6, 0.3, 0.55**0.5])
    distance = np.interp(np.arange(80), [40, 40 + smear], [3, 7])
    depth = distance / (sight @ normal)
    depth[10:13, 20:23] = np.nan
    cosine = incidence_cosine(depth, (0.2, 0.4))
    np.testing.assert_allclose(
        cosine[np.isfinite(depth)], (sight @ normal)[np.isfinite(depth)], rtol=0.08
    )


def test_a_finer_grid_makes_no_stairs_of_a_slope(tmp_path):
    np.save(tmp_path / "wall.npy", 5 + np.add.outer(np.arange(24), np.arange(24)) / 10)
    scene = {"file": tmp_path / "wall.npy", "unit": "1 m"}
    own, finer = (load_setup(FLASH | {"scene": scene | x}) for x in ({}, {"grid": [240, 240]}))
    assert finer.signal == pytest.approx(own.signal, rel=1e-6)


def test_a_lens_in_either_terms_and_its_diffraction():
    focal_length = 1 / np.tan(np.radians(10))
    keys = {"aperture": None, "field_of_view": None, "f_number": focal_length / 5}
    setup = load_setup(with_link(**keys, focal_length=f"{focal_length} mm"))
    assert setup.signal == pytest.approx(load_setup(FLASH).signal)
    assert 2000 * setup.blur == pytest.approx(0.42 * 0.905 * focal_length / 5)


def test_the_air_takes_its_decibels_both_ways():
    clear, hazy = load_setup(FLASH), load_setup(with_link(air_loss="100 dB/km"))
    loss = hazy.signal * hazy.light / (clear.signal * clear.light)
    assert [loss[0, 0], loss[-1, -1]] == pytest.approx([10**-0.1, 10**-0.2])


def test_sunlight_is_the_standard_spectrum():
    # One sun is 109.5 klux, and has 0.27 W/m²/nm at 1,550 nm.
    keys = {"wavelength": "1550 nm", "ambient": None, "dark_count_rate": None}
    sun = load_setup(with_link(**keys, sunlight="109.5 klux", filter_bandwidth="4 nm"))
    plain = load_setup(with_link(**keys | {"ambient": "1.08 W/m^2"}))
    assert sun.background == pytest.approx(plain.background, rel=0.01)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"f_number": 2}, "either `aperture` or `f_number`"),
        ({"field_of_view": None}, "either `field_of_view` or `focal_length`"),
        ({"sunlight": "10 klux"}, "needs the `filter_bandwidth`"),
        ({"filter_bandwidth": "10 nm"}, "applies to `sunlight` only"),
        ({"sunlight": "1 klux", "filter_bandwidth": "9 nm", "wavelength": "2 um"}, "345 to 1,705"),
        ({"beam_divergence": "20 deg"}, "link.beam_divergence: .* 28 deg"),
        ({"air_loss": 0.5}, "link.air_loss: .* '2 dB/km'"),
        ({"air_loss": "900 dB/m"}, "link: 0 signal"),
        ({"aperture": "1 um"}, "diffraction blurs"),
    ],
)
def test_a_mistake_is_named(keys, cause):
    with pytest.raises(SpadpipeError, match=cause):
        design_sensor(with_link(**keys))
