"""Figures 3, 5, 6 and 11 to 14: one-dimensional scenes without a background."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from spadpipe.config.experiment import Experiment
from spadpipe.paper import plot
from spadpipe.paper.experiments import PixelArray, run
from spadpipe.paper.plot import INTEGRATED_BIAS, Plot
from spadpipe.report import style
from spadpipe.report.curves import Curve, draw_bias_variance, draw_mse
from spadpipe.report.maps import add_colour_bar, draw_profile
from spadpipe.report.reading import Scale, delay_scale
from spadpipe.sensor.effective_pulse import effective_pulses, gaussian_pulses
from spadpipe.stages.chain import Results

_SPACE_TIME_PIXELS = 8
_SPACE_TIME_SAMPLES = 256

_FORMULA = Curve("bias_paper", "c² / 12N²", style.VERMILION, "--")
_CORRECTED = Curve("bias_corrected", "Clean scene's c² / 12N² + σe² (oracle)", style.GREEN, "-")


def plots(experiments: Mapping[str, Experiment]) -> Iterator[Plot]:
    sigmoid, smooth, steps, noisy = (
        run(experiments[name]) for name in ("sigmoid", "bias_smooth", "bias_steps", "bias_noisy")
    )
    yield _space_time(sigmoid.truth)
    yield _mse(sigmoid.comparison)
    yield _ablation(sigmoid.comparison)
    yield _scene(sigmoid.truth)
    scenes = {"sigmoid": sigmoid, "bias_smooth": smooth}
    yield _bias("fig12_bias_smooth", "Bias of smooth scenes", scenes, _FORMULA)
    scenes = {"bias_steps": steps, "bias_noisy": noisy}
    yield _bias("fig13_bias_limits", "Bias of a stepped and of a rough scene", scenes, _FORMULA)
    scenes = {"bias_noisy": noisy}
    yield _bias("fig14_bias_corrected", "Bias, corrected for roughness", scenes, _CORRECTED)


def _space_time(truth: xr.Dataset) -> Plot:
    """λ(x, t), what a few pixels make of it, and Theorem 3 in the pixel where it is worst."""
    n, (start, stop) = _SPACE_TIME_PIXELS, truth.attrs["window"]
    times = np.linspace(start, stop, _SPACE_TIME_SAMPLES)
    fine, coarse = (
        PixelArray.over(truth, min(truth.sizes["x"], len(times))),
        PixelArray.over(truth, n),
    )
    exact, approximate = (
        coarse.rates(pulses(*coarse), times) for pulses in (effective_pulses, gaussian_pulses)
    )
    unbinned = len(fine.pixels) * fine.rates(effective_pulses(*fine), times)
    time_label = style.time_label("Time", truth.attrs["seconds_per_unit"])
    scale = Scale("Rate per unit length", 0, unbinned.max())

    figure, (*maps, profile) = style.new_figure(1, 3, panel=(4.2, 3.6))
    panels = {"λ(x, t)": unbinned, f"Seen by N = {n} pixels": n * exact}
    for ax, (title, rate) in zip(maps, panels.items(), strict=True):
        image = ax.imshow(
            rate.T, origin="lower", extent=(0, 1, start, stop), aspect="auto", interpolation="none"
        )
        image.set(cmap=scale.colours, clim=(scale.low, scale.high))
        ax.set(xlabel="x (share of the width)", ylabel=time_label)
        style.set_title(ax, title)
    add_colour_bar(image, scale, maps)
    misses = np.abs(approximate - exact).max(axis=1) / exact.max(axis=1)
    worst = int(misses.argmax())
    profile.plot(times, exact[worst], label="Exact")
    profile.plot(times, approximate[worst], "--", label="Gaussian (Theorem 3)")
    profile.set(xlabel=time_label, ylabel="Photons per time unit")
    profile.set_ylim(0, 1.3 * exact[worst].max())
    style.set_title(profile, f"Effective pulse of pixel {worst}")
    style.add_legend(profile)
    plot.add_heading(figure, "The space-time rate and its binning")
    table = pd.DataFrame(
        {
            "pixel": np.repeat(np.arange(len(exact)), len(times)),
            "time": np.tile(times, len(exact)),
            "rate": exact.ravel(),
            "rate_gaussian": approximate.ravel(),
        }
    )
    findings = {f"largest miss of Theorem 3 at N = {n} / the pulse's peak": misses[worst]}
    return Plot("fig03_space_time", figure, table, findings)


def _mse(comparison: xr.Dataset) -> Plot:
    figure, (whole, parts) = style.new_figure(1, 2)
    draw_mse(whole, comparison)
    draw_bias_variance(parts, comparison)
    plot.add_heading(figure, "MSE in 1D, and its two parts")
    findings = plot.mse_findings(comparison)
    return Plot("fig05_mse_1d", figure, comparison.to_dataframe().reset_index(), findings)


def _ablation(comparison: xr.Dataset) -> Plot:
    # The term is a small part of the MSE, so only the variance shows what leaving it out costs.
    simplified = comparison["mse_paper_simplified"] - comparison["bias_paper"]
    comparison = comparison.assign(variance_paper_simplified=simplified)
    figure, axes = style.new_figure(1, 2)
    measured = f"Measured: {comparison.attrs['estimator']}"
    names: list[str] = []
    findings: plot.Findings = {}
    for ax, (column, quantity) in zip(
        axes, [("variance", "Variance"), ("mse", "MSE")], strict=True
    ):
        lines = [
            Curve(f"{column}_paper", "With c²σx²", style.BLUE, "-"),
            Curve(f"{column}_paper_simplified", "Without c²σx²", style.VERMILION, "--"),
        ]
        points = [Curve(column, measured, style.BLACK, "o")]
        plot.draw_against_n(ax, comparison, points=points, lines=lines, quantity=quantity)
        names += [column, f"{column}_se", *(line.column for line in lines)]
        for line in lines:
            findings |= plot.ratio_range(comparison, column, line.column)
    plot.add_heading(figure, "The formula with and without the pulse's broadening")
    return Plot("fig06_ablation", figure, plot.columns(comparison, *names), findings)


def _draw_scene(ax: Axes, truth: xr.Dataset) -> None:
    tau = truth["tau"].to_numpy()
    draw_profile(ax, tau, delay_scale(truth), cells=tau.shape)


def _scene(truth: xr.Dataset) -> Plot:
    figure, (ax,) = style.new_figure()
    _draw_scene(ax, truth)
    plot.add_heading(figure, "The true delay τ(x)")
    return Plot("fig11_scene", figure, truth["tau"].to_dataframe().reset_index(), {})


def _bias(name: str, heading: str, scenes: Mapping[str, Results], formula: Curve) -> Plot:
    """A row for each scene: its delays, and its bias by integration and by `formula`."""
    figure, axes = style.new_figure(len(scenes), 2, panel=(4.6, 3.3))
    lines = list(dict.fromkeys([_FORMULA, formula]))
    tables: dict[str, pd.DataFrame] = {}
    findings: plot.Findings = {}
    for (scene, results), left, right in zip(scenes.items(), axes[::2], axes[1::2], strict=True):
        comparison = results.comparison
        _draw_scene(left, results.truth)
        style.set_title(left, f"{scene}.yaml")
        plot.draw_against_n(
            right, comparison, points=[INTEGRATED_BIAS], lines=lines, quantity="Bias"
        )
        tables[scene] = plot.columns(comparison, *(c.column for c in (INTEGRATED_BIAS, *lines)))
        findings |= plot.ratio_range(comparison, formula.column, INTEGRATED_BIAS.column, of=scene)
    plot.add_heading(figure, heading)
    return Plot(name, figure, plot.stacked(tables), findings)
