"""Figures 19 to 21, and Theorem 5 for fog and an asymmetric pulse: ML against its bound."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from spadpipe.config.experiment import Experiment
from spadpipe.paper import plot
from spadpipe.paper.catalogue import BACKGROUNDS, OTHER_SHAPES, PILE_UPS
from spadpipe.paper.experiments import PixelArray, run
from spadpipe.paper.plot import Plot
from spadpipe.report import style
from spadpipe.report.curves import Curve, resolution_axis
from spadpipe.sampling.poisson_process import sample_rate
from spadpipe.sensor.effective_pulse import effective_pulses
from spadpipe.stages.chain import Results

_ENOUGH_PHOTONS = 100
"""With so many signal photons in a pixel, ML should come within 10% of the bound."""

_HISTOGRAM_PIXELS = 8
_TIME_STEPS, _BINS = 10_000, 100
_COLUMNS = (
    *("photons_per_pixel", "mse", "mse_se", "mse_crb", "mse_theorem5", "mse_predicted"),
    *("variance", "variance_se", "variance_crb"),
)


def plots(experiments: Mapping[str, Experiment]) -> Iterator[Plot]:
    results = {name: run(experiment) for name, experiment in experiments.items()}
    backgrounds = {name: own.truth.attrs["floors"] for name, own in results.items()}
    labels = {name: f"λb = {backgrounds[name]['uniform']:,g}" for name in BACKGROUNDS}
    yield _against_bound("fig19_background", "MSE under ambient light", results, labels)
    labels = {name: f"γ = {backgrounds[name]['pileup_rate']:g}" for name in PILE_UPS}
    yield _histograms(results, labels)
    yield _against_bound("fig21_pileup_mse", "MSE under pile-up", results, labels)
    labels = dict(zip(OTHER_SHAPES, ("Fog", "Asymmetric pulse"), strict=True))
    yield _against_bound("theorem5_fog_asymmetric", "MSE for other shapes", results, labels)


def _against_bound(
    name: str, heading: str, results: Mapping[str, Results], labels: Mapping[str, str]
) -> Plot:
    """The experiments that `labels` names: their MSE, and their variance over its bound."""
    figure, (curves, ratios) = style.new_figure(1, 2)
    tables, estimators = {}, set()
    findings: plot.Findings = {}
    for (key, label), colour in zip(labels.items(), style.PALETTE, strict=False):
        comparison = results[key].comparison
        comparison["mse_theorem5"] = comparison["bias_paper"] + comparison["variance_crb"]
        plot.draw_against_n(
            curves,
            comparison,
            points=[Curve("mse", label, colour, "o")],
            lines=[Curve("mse_crb", "", colour, "-")],
            quantity="MSE",
        )
        _draw_ratio(ratios, comparison, colour)
        estimators.add(comparison.attrs["estimator"])
        tables[key] = plot.columns(comparison, *_COLUMNS)
        findings |= _agreement(comparison, key)
    style.set_title(curves, "Points: measured. Lines: bias + Cramér-Rao bound")
    style.set_title(ratios, "Shaded: within 10% of the bound")
    ratios.axhspan(0.9, 1.1, color=style.FAINT_GREY, zorder=0)
    ratios.axhline(1, color=style.GREY, linewidth=0.8)
    plot.add_heading(figure, f"{heading}: {'; '.join(sorted(estimators))}")
    return Plot(name, figure, plot.stacked(tables), findings)


def _draw_ratio(ax: Axes, comparison: xr.Dataset, colour: str) -> None:
    ratio, error = (comparison[x] / comparison["variance_crb"] for x in ("variance", "variance_se"))
    ax.errorbar(comparison["n"], ratio, error, fmt="o-", color=colour, markersize=4.5, linewidth=1)
    resolution_axis(ax, comparison["n"].values.tolist())
    ax.set_ylabel("Measured variance / Cramér-Rao bound")


def _agreement(comparison: xr.Dataset, name: str) -> plot.Findings:
    enough = comparison.where(comparison["photons_per_pixel"] >= _ENOUGH_PHOTONS)
    return (
        plot.ratio_range(enough, "mse", "mse_crb", of=f"{name}, {_ENOUGH_PHOTONS}+ photons")
        | plot.ratio_range(comparison, "mse", "mse_crb", of=name)
        | plot.ratio_range(comparison, "mse", "mse_predicted", of=name)
    )


def _histograms(results: Mapping[str, Results], labels: Mapping[str, str]) -> Plot:
    """One exposure of the first of a few pixels, whose pulse lies nearest to the pile-up."""
    figure, axes = style.new_figure(1, len(labels))
    tables, findings = {}, {}
    for ax, (key, label) in zip(axes, labels.items(), strict=True):
        truth, estimates, comparison = results[key]
        sensor = PixelArray.over(truth, _HISTOGRAM_PIXELS)
        window = sensor.receiver.window
        times = np.linspace(*window, _TIME_STEPS + 1)
        rate = sensor.rates(effective_pulses(*sensor), times)[0]
        rng = np.random.default_rng(estimates.attrs["seed"])
        counts, edges = np.histogram(sample_rate(rng, times, rate), _BINS, window)
        ax.stairs(counts / np.diff(edges), edges, fill=True, color=style.SKY, label="Stamps drawn")
        ax.plot(times, rate, color=style.BLACK, linewidth=1.2, label="λ(t)")
        time_label = style.time_label("Time", truth.attrs["seconds_per_unit"])
        ax.set(xlabel=time_label, ylabel="Photons per time unit", yscale="log")
        style.log_ticks(ax.yaxis)
        style.set_title(ax, label)
        style.add_legend(ax)
        centres = (edges[:-1] + edges[1:]) / 2
        tables[key] = pd.DataFrame(
            {"time": centres, "stamps": counts, "rate": np.interp(centres, times, rate)}
        )
        photons = truth.attrs["alpha0"] + float(sensor.receiver.floor.photons(*window))
        for n in comparison["n"].values[[0, -1]]:
            findings[f"{key}: photons of all kinds in a pixel at N = {n}"] = photons / n
    plot.add_heading(figure, f"Stamps under pile-up, in the first of {_HISTOGRAM_PIXELS} pixels")
    return Plot("fig20_pileup_histogram", figure, plot.stacked(tables), findings)
