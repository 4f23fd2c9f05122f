"""The likelihood search and the bootstrap."""

import io
import subprocess
import sys
import tarfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import dask
import numpy as np
from scipy import fft, optimize

import spadpipe
from benchmarks.timing import Row, Timed, compared, race
from spadpipe.arrays import Floats
from spadpipe.bundle import bundle_root
from spadpipe.estimators.bootstrap import bootstrap
from spadpipe.estimators.pixel.mean import Mean
from spadpipe.runs import Runs
from spadpipe.sensor.pixels import Pixels, Pool
from spadpipe.sensor.receiver import Receiver

PIXELS, BINS, SIGMA = 128**2, 1024, 5.0
PULSE = spadpipe.GaussianPulse(SIGMA)
# Small enough for the transform to stay in the cache, which about halves the baseline's time.
_FFT_ROWS = 64
_RELEASE = "f32b632"
_TIMED_THEORY = """
import dask, spadpipe, time
scene = dict(preset="waves", grid=[2048, 2048], flux=1e7, background=1e6, window=[0, 100])
keys = {"scene": scene | {"pulse": {"sigma": 0.5}}, "resolutions": [256, 1024]}
experiment, seconds = spadpipe.load_experiment(keys), []
dask.config.set(scheduler="synchronous")
truth = spadpipe.synthesize(experiment.scene)
binned = spadpipe.bin_pixels(truth, experiment).compute()
for _ in range(2):
    started = time.perf_counter()
    mse = float(spadpipe.theory(truth, binned, experiment)["mse_predicted"][0])
    seconds.append(time.perf_counter() - started)
print(min(seconds), mse)
"""


def _histograms(photons: float) -> tuple[Floats, np.ndarray]:
    """True delays, and a cube with `photons` of signal and as many of background in a pixel."""
    rng = np.random.default_rng(0)
    delays = rng.uniform(100, BINS - 100, PIXELS)
    rate = photons * (PULSE.density(np.arange(BINS) - delays[:, None]) + 1 / BINS)
    return delays, rng.poisson(rate).astype(np.float32)


def fft_filter(cube: np.ndarray) -> Floats:
    """The field's usual method: correlate with the log-likelihood, and put a parabola on top."""
    lags = (np.arange(BINS) + BINS // 2) % BINS - BINS // 2
    spectrum = fft.rfft(np.log1p(BINS * PULSE.density(lags)).astype(np.float32)).conj()
    peaks, tops = np.empty(len(cube), np.int64), np.empty((len(cube), 3), np.float32)
    for first in range(0, len(cube), _FFT_ROWS):
        rows = slice(first, first + _FFT_ROWS)
        product = fft.rfft(cube[rows])
        product *= spectrum
        matches = fft.irfft(product, BINS, overwrite_x=True)
        peaks[rows] = matches.argmax(axis=1)
        tops[rows] = np.take_along_axis(matches, (peaks[rows, None] + [-1, 0, 1]) % BINS, axis=1)
    before, here, after = tops.T
    return peaks + (before - after) / (2 * (before - 2 * here + after))


def score_zeros(stamps: list[Floats], truth: Floats) -> Floats:
    """The paper's fastest solver: Brent's method on the score, in a bracket around the truth."""
    floor = SIGMA * np.sqrt(2 * np.pi) / BINS

    def score(delay: float, own: Floats) -> float:
        lags = own - delay
        heights = np.exp(lags * lags * (-0.5 / SIGMA**2))
        return lags @ (heights / (heights + floor))

    found = truth.copy()
    for pixel, (own, start) in enumerate(zip(stamps, truth, strict=True)):
        for reach in (SIGMA, 3 * SIGMA):
            try:
                found[pixel] = optimize.brentq(
                    score, start - reach, start + reach, (own,), xtol=1e-3
                )
                break
            except ValueError:
                continue
    return found


def _rmse(truth: Floats, baseline: Floats, ours: Floats) -> str:
    errors = [np.sqrt(np.mean((found - truth) ** 2)) for found in (baseline, ours)]
    return f"RMSE {errors[0]:.4f} → {errors[1]:.4f} bins"


def sparse_ml(_: Path) -> Iterator[Row]:
    truth, cube = _histograms(20)
    counts, rng = cube.sum(axis=1).astype(int), np.random.default_rng(1)
    stamps = [rng.permutation(np.repeat(np.arange(float(BINS)), row.astype(int))) for row in cube]
    light = {"pulse": PULSE, "signal": 20, "background": 20 / BINS, "window": (0, BINS - 1)}
    search = partial(spadpipe.estimate_delay, np.concatenate(stamps), counts, **light)
    filtered, ours = race(partial(fft_filter, cube), search, rounds=15)
    work = "Global ML, 20 + 20 photons, against"
    accuracy = _rmse(truth, filtered.result, ours.result)
    yield compared(f"{work} the FFT filter", filtered, ours, "8×", accuracy)
    (solved,) = race(partial(score_zeros, stamps, truth), rounds=3)
    accuracy = _rmse(truth, solved.result, ours.result)
    yield compared(f"{work} `brentq` from the truth", solved, ours, "50×", accuracy)


def dense_ml(_: Path) -> Iterator[Row]:
    truth, cube = _histograms(2000)
    light = {"pulse": PULSE, "signal": 2000, "background": 2000 / BINS}
    search = partial(spadpipe.estimate_delay_from_histograms, cube, **light)
    filtered, ours = race(partial(fft_filter, cube), search, rounds=15)
    work = "Global ML, histograms of 2,000 + 2,000 photons, against the FFT filter"
    yield compared(work, filtered, ours, "3×", _rmse(truth, filtered.result, ours.result))


def mean_bootstrap(_: Path) -> Iterator[Row]:
    draws, trials, rng = 3, 1000, np.random.default_rng(0)
    stamps = np.rint(rng.normal(1000, 4, (PIXELS, 2000)))
    distinct, counts = zip(*(np.unique(own, return_counts=True) for own in stamps), strict=True)
    pool = Runs.from_lengths(
        list(map(len, counts)), np.concatenate(distinct), np.concatenate(counts)
    )
    centres, ones = stamps.mean(axis=1), np.ones(PIXELS)
    flat = Pixels.flat(centres, signal=draws)
    pixels = Pixels(
        delays=flat.delays,
        signal=flat.signal,
        floor_scale=ones,
        pool=Pool(pool, draws * ones, ones),
    )
    receiver = Receiver(pulse=PULSE, window=(0, 2000))

    def with_choice() -> float:
        total = 0.0
        for own, centre in zip(stamps, centres, strict=True):
            # Trials on the last axis make the mean three long additions.
            errors = rng.choice(own, (draws, trials)).mean(axis=0) - centre
            total += errors @ errors
        return total / trials / PIXELS

    def with_kernels() -> float:
        tallies = bootstrap(pixels, receiver, Mean(), trials=trials, key=[1]).tallies
        return tallies[:, 2].sum() / trials / PIXELS

    baseline, ours = race(with_choice, with_kernels, rounds=5)
    exact = stamps.var(axis=1).mean() / draws
    accuracy = f"variance {baseline.result:.3f} and {ours.result:.3f}; exact {exact:.3f}"
    work = "Bootstrap of the mean, K = 3, 1,000 trials, against `Generator.choice`"
    yield compared(work, baseline, ours, "6×", accuracy)


def two_cores(_: Path) -> Iterator[Row]:
    experiment = spadpipe.load_experiment(bundle_root() / "config/experiments/daylight.yaml")
    binned = spadpipe.bin_pixels(spadpipe.synthesize(experiment.scene), experiment)

    def on(cores: int) -> Floats:
        with dask.config.set(scheduler="threads", num_workers=cores):
            return spadpipe.estimate(binned, experiment)["mse"].values

    one, two = race(partial(on, 1), partial(on, 2), rounds=2)
    accuracy = "identical" if np.array_equal(one.result, two.result) else "DIFFERENT"
    yield compared(
        "The estimate stage of `daylight`, 2 cores against 1", one, two, "1.7×", accuracy
    )


def theory_of_a_large_scene(folder: Path) -> Iterator[Row]:
    """Against the release at `_RELEASE`, where this is a clone that has that commit."""
    archive = subprocess.run(
        ["git", "archive", _RELEASE, "spadpipe"], cwd=bundle_root(), capture_output=True
    )
    if archive.returncode:
        return
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")

    def timed(root: Path) -> Timed:
        printed = subprocess.check_output([sys.executable, "-c", _TIMED_THEORY], cwd=root)
        return Timed(*map(float, printed.split()))

    before, now = timed(folder), timed(bundle_root())
    work = f"Theory, 2,048² cells at N = 256 and 1,024, with background, against {_RELEASE}"
    yield compared(work, before, now, "4×", f"MSE {before.result:.6g} and {now.result:.6g}")
