"""Set `mse_predicted` against simulated measurements, through the real stages.

    python -m benchmarks.validation [FIRST [LAST]]

It writes docs/results/prediction_*.csv. All data is simulated, and times are in units of the
pulse's Gaussian σ.
"""

import itertools
import math
import sys
from collections.abc import Iterator
from typing import Any, NamedTuple

import dask
import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.rare_outliers import weighted_variance
from benchmarks.tables import record
from spadpipe.config.loading import load_experiment
from spadpipe.stages.bin import bin_pixels
from spadpipe.stages.chain import run_stages, truth_of

# Simulated work for each N, in photons; an estimate costs as much as 20 of them.
PHOTONS_PER_RESOLUTION = 3e6
# The sweep, as multiples of the N at which a pixel gets the setting's photons.
SWEEP = {1: (1 / 8, 1 / 4, 0.4, 0.6, 1, 1.6, 3), 2: (1 / 3, 1 / 2, 0.65, 0.8, 1, 1.3, 2)}
MIDDLE_N = {1: 64, 2: 18}
GRID = {1: [2048], 2: [144, 144]}
STANDARD_ERRORS = 2
WELL_MEASURED = 0.05
# Where outliers matter but fewer are expected, so many estimates are importance-sampled instead.
ENOUGH_OUTLIERS, WEIGHTED = 50, 3000
CURVES = ("mse_predicted", "mse_paper", "mse_crb")
Rows = Iterator[tuple[object, ...]]

# (preset, dimensions, the span of its delays)
SCENES = [
    ("sigmoid", 1, 30),
    ("sine", 1, 25),
    ("steps", 1, 8),
    ("plane", 2, 20),
    ("waves", 2, 5),
    ("blocks", 2, 7),
]
# (signal photons a pixel in the middle of the sweep, signal to background, window)
LIGHT = [
    (3, math.inf, 20),
    (12, math.inf, 300),
    (8, 3, 1000),
    (10, 1, 40),
    (15, 0.2, 200),
    (20, 0.1, 500),
    (125, 0.5, 20),
    (30, 0.01, 1000),
]


class Setting(NamedTuple):
    preset: str
    dimensions: int
    span: float
    photons: float
    ratio: float
    window: float
    tail: float = 0.0
    extras: str = ""
    template: str = "effective"

    def experiment(self) -> dict[str, Any]:
        flux = self.photons * MIDDLE_N[self.dimensions] ** self.dimensions
        span = min(self.span, 0.45 * self.window)
        first = 0.4 * (self.window - span)
        sweep = [round(MIDDLE_N[self.dimensions] * step) for step in SWEEP[self.dimensions]]
        shape = {"shape": "asymmetric", "tail": self.tail} if self.tail else {}
        scene = {
            "preset": self.preset,
            "grid": GRID[self.dimensions],
            "tau_range": [first, first + span],
            "pulse": {"sigma": 1.0, **shape},
            "flux": flux,
            "background": flux / self.ratio / self.window,
            "window": [0, self.window],
        }
        sensor, estimator = {}, {"template": self.template}
        if self.extras == "fog":
            scene["fog"] = {"photons": 5 * flux, "scale": self.window / 6}
        elif self.extras == "TDC 3σ":
            sensor["tdc_bin"] = 3.0
        elif self.extras == "first photon":
            sensor["first_photon_pulses"] = round(self.photons * (1 + 1 / self.ratio))
        elif self.extras == "empties skipped":
            estimator["empty"] = "skip"
        return {"scene": scene, "sensor": sensor, "estimator": estimator, "resolutions": sweep}

    def __str__(self) -> str:
        pulse = f"tail {self.tail:g}" if self.tail else ""
        notes = "".join(f", {note}" for note in (pulse, self.extras, self.template) if note)
        return f"{self.preset} {self.dimensions}D{notes}"


def settings() -> Iterator[Setting]:
    """Every scene in every light, then the sensor.

    Half have an asymmetric pulse. Half, across those, have the laser's template, which is no
    oracle.
    """
    for (row, scene), (column, light) in itertools.product(enumerate(SCENES), enumerate(LIGHT)):
        extras = "empties skipped" if math.isinf(light[1]) and row % 3 else ""
        template = "effective" if (row + column // 2) % 2 else "laser"
        yield Setting(*scene, *light, 2.0 * ((row + column) % 2), extras, template)
    for extras in ("fog", "TDC 3σ", "first photon"):
        yield Setting(*SCENES[0], 20, 0.5, 100, extras=extras, template="laser")
    yield Setting(*SCENES[0], 20, 0.5, 100, template="gaussian")


def run(spec: dict[str, Any]) -> xr.Dataset:
    experiment = load_experiment(spec)
    return run_stages(truth_of(experiment), experiment).comparison


def measure(setting: Setting, seed: int) -> pd.DataFrame:
    """A row for each N, with predictions as multiples of the measurement."""
    spec = setting.experiment()
    pixels = np.mean(np.array(spec["resolutions"]) ** setting.dimensions)
    photons = spec["scene"]["flux"] * (1 + 1 / setting.ratio) + 20 * pixels
    spec |= {"trials": max(round(PHOTONS_PER_RESOLUTION / photons), 3), "seed": seed}
    table = run(spec).to_dataframe().reset_index()
    table["plain"] = table.mse
    table["expected"] = table.outlier_rate_predicted * table.pixels * spec["trials"]
    table["weighted"] = ~quiet(table) & (table.expected < ENOUGH_OUTLIERS)
    table["weighted"] &= setting.extras not in ("first photon", "empties skipped")
    experiment = load_experiment(spec)
    binned = bin_pixels(truth_of(experiment), experiment)
    for row in table[table.weighted].itertuples():
        variance, error = weighted_variance(binned, experiment, row.Index, estimates=WEIGHTED)
        table.loc[row.Index, ["mse", "mse_se", "variance"]] = row.bias + variance, error, variance
    return table.assign(
        name=f"{seed}: {setting}",
        dark=math.isinf(setting.ratio),
        laser=setting.template == "laser",
        ours=table.mse_predicted / table.mse,
        paper=table.mse_paper / table.mse,
        bound=table.mse_crb / table.mse,
        without_bias=(table.mse_predicted - table.bias_exact) / table.variance,
        error=table.mse_se / table.mse,
    )


def advice(table: pd.DataFrame, curve: str, measured: str = "mse") -> tuple[int, float]:
    """The N at which a curve is lowest, and the measured MSE there over the best measured."""
    best = table[curve].idxmin()
    return table.n[best], table[measured][best] / table[measured].min()


def miss(table: pd.DataFrame, column: str) -> pd.Series:
    """How far a prediction is off, beyond Monte Carlo error, which grows with the true value."""
    ratio = table[column]
    return (ratio - 1).abs() - STANDARD_ERRORS * table.error * ratio.clip(1, 2)


def setting_rows(chosen: Iterator[tuple[int, Setting]], tables: list[pd.DataFrame]) -> Rows:
    """Measure each setting, and add its table to `tables`."""
    yield (
        *("Setting", "Photons a pixel", "Signal to background", "Window"),
        *("Predicted / measured", "Paper / measured", "Bound / measured", "Best N"),
        *(f"{name} N (its MSE / least)" for name in ("Predicted", "Paper's", "Bound's")),
    )
    for number, setting in chosen:
        tables.append(table := measure(setting, seed=number))
        photons, choices = table.photons_per_pixel, [advice(table, curve) for curve in CURVES]
        yield (
            *(table.name[0], f"{photons.min():.2g}–{photons.max():.0f}"),
            *("∞" if math.isinf(setting.ratio) else setting.ratio, setting.window),
            f"{table.ours.min():.2f}–{table.ours.max():.2f}",
            *(f"{table[key].min():.2g}–{table[key].max():.2g}" for key in ("paper", "bound")),
            advice(table, "mse")[0],
            *(f"{n} (×{float(f'{cost:.3g}'):g})" for n, cost in choices),
        )


def quiet(table: pd.DataFrame) -> pd.Series:
    return table.mse_outliers_predicted < 0.01 * table.mse_predicted


def _classes(table: pd.DataFrame) -> dict[str, tuple[pd.Series, float]]:
    """Kinds of points, each with the tolerance that it is held to."""
    noisy = table.outlier_rate.where(~table.weighted, table.outlier_rate_predicted) > 1e-3
    return {
        "Outliers add under 1%": (quiet(table), 0.05),
        "… with the laser's template": (quiet(table) & table.laser, 0.05),
        "Over 0.1% outliers": (noisy, 0.25),
        "… and the laser's template": (noisy & table.laser, 0.25),
        "… with a standard error under 5%": (noisy & (table.error < WELL_MEASURED), 0.25),
        "Rarer, yet adding over 1%": (~quiet(table) & ~noisy, 0.25),
    }


def accuracy_rows(table: pd.DataFrame) -> Rows:
    yield (
        *("Points", "Count", "Tolerance", "Prediction within it", "Paper", "Bound"),
        *("Prediction, with no allowance for noise", "Median miss", "… without the bias"),
        "Median standard error",
    )
    for name, (chosen, tolerance) in _classes(table).items():
        some = table[chosen]
        yield (
            *(name, len(some), f"{tolerance:.0%}"),
            *((miss(some, key) <= tolerance).sum() for key in ("ours", "paper", "bound")),
            ((some.ours - 1).abs() <= tolerance).sum(),
            *(f"{(some[key] - 1).abs().median():.1%}" for key in ("ours", "without_bias")),
            f"{some.error.median():.1%}",
        )


def worst_rows(table: pd.DataFrame) -> Rows:
    yield "Points", "Setting", "N", "Photons a pixel", "Predicted / measured", "Standard error"
    for name, (chosen, _) in _classes(table).items():
        if not name.startswith("…"):
            for row in table.loc[miss(table[chosen], "ours").nlargest(3).index].itertuples():
                photons = f"{row.photons_per_pixel:.3g}"
                yield name, row.name, row.n, photons, f"{row.ours:.2f}", f"{row.error:.1%}"


def first_photon_rows() -> Rows:
    """The measured variance of first-photon ML over its bound and over the prediction."""
    yield "Photons a pulse", "Signal to background", "Measured / bound", "Measured / predicted"
    for per_pulse, ratio in itertools.product((0.1, 1, 3), (math.inf, 1)):
        flux, pixels = 16_000, 16
        scene = {"preset": "ramp", "grid": [pixels], "tau_range": [8, 12], "window": [0, 20]}
        scene |= {"pulse": {"sigma": 1.0}, "flux": flux, "background": flux / ratio / 20}
        sensor = {"first_photon_pulses": round(flux * (1 + 1 / ratio) / pixels / per_pulse)}
        keys = {"scene": scene, "sensor": sensor, "resolutions": [pixels], "trials": 200}
        row = run(keys).isel(n=0)
        bound, error = row["variance"] / row["variance_crb"], row["variance_se"] / row["variance"]
        yield (
            *(per_pulse, "∞" if math.isinf(ratio) else ratio),
            f"{float(bound):.2f} ± {float(error):.2f}",
            f"{float(row['mse'] / row['mse_predicted']):.2f}",
        )


def advice_rows(tables: list[pd.DataFrame]) -> Rows:
    dark = np.array([table.dark[0] for table in tables])
    interior = sum(0 < table.mse.idxmin() < len(table) - 1 for table in tables)
    yield (
        "N recommended by",
        f"Within 10% of the least MSE, of {len(tables)} ({interior} have it inside the sweep)",
        f"… of the {dark.sum()} without background",
        "Worst",
        "Within 10%, by plain trials alone",
    )
    for name, curve in zip(("The prediction", "The paper", "The bound"), CURVES, strict=True):
        costs, plain = (
            np.array([advice(table, curve, column)[1] for table in tables])
            for column in ("mse", "plain")
        )
        within = costs <= 1.1
        yield name, within.sum(), within[dark].sum(), f"×{costs.max():,.2f}", np.sum(plain <= 1.1)


def main(first: int = 1, last: int = sys.maxsize) -> None:
    tables, whole = [], (first, last) == (1, sys.maxsize)
    chosen = itertools.islice(enumerate(settings(), start=1), first - 1, last)
    record("prediction_settings", setting_rows(chosen, tables), whole=whole)
    points = pd.concat(tables, ignore_index=True)
    record("prediction_accuracy", accuracy_rows(points), whole=whole)
    record("prediction_worst", worst_rows(points), whole=whole)
    record("prediction_advice", advice_rows(tables), whole=whole)
    record("prediction_first_photon", first_photon_rows())


if __name__ == "__main__":
    with dask.config.set(scheduler="synchronous"):
        main(*map(int, sys.argv[1:]))
