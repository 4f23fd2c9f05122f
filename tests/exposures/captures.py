"""Simulated histogram cubes with a known scene."""

import numpy as np

CUBE = {"axes": ["y", "x", "bin"], "simulated": True}
LASER = {"method": "ml", "template": "laser"}


def waves(side, height=3.0, level=60.0):
    y, x = (np.mgrid[:side, :side] + 0.5) / side
    return level + height * np.sin(2 * np.pi * x) * np.cos(2 * np.pi * y)


def rates(tau, signal, background=0.0, sigma=4.0, bins=128):
    """`background` is a pixel's photons in all bins together."""
    pulse = np.exp(-0.5 * ((np.arange(bins) - tau[..., None]) / sigma) ** 2)
    signal, background = (np.asarray(light)[..., None] for light in (signal, background))
    return signal * pulse / (sigma * np.sqrt(2 * np.pi)) + background / bins


def cube(*scene, seed=0, **options):
    return np.random.default_rng(seed).poisson(rates(*scene, **options))


def exposure(share, capture=CUBE, **keys):
    bootstrap = {"draw": "exposure", "share": share}
    return {"capture": capture, "bootstrap": bootstrap, "estimator": LASER} | keys
