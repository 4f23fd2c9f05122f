"""Figures 7, 22 and 23: a real depth map under simulated photons."""

from collections.abc import Iterator

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spadpipe.config.experiment import Experiment
from spadpipe.paper import plot
from spadpipe.paper.experiments import run
from spadpipe.paper.plot import INTEGRATED_BIAS, Plot
from spadpipe.report import style
from spadpipe.report.curves import Curve, draw_mse
from spadpipe.report.maps import add_colour_bar, draw_map
from spadpipe.report.reading import delay_scale
from spadpipe.stages.chain import Results
from spadpipe.theory.closed_form import slope_squared

_CREDIT = "Depth map: Middlebury's Motorcycle (Scharstein et al., 2014), low-passed"
_PAPERS_RESOLUTIONS = (8, 16, 32, 128)
_SIZE = (10.0, 7.6)


def plots(experiment: Experiment) -> Iterator[Plot]:
    results = run(experiment)
    shown = plot.shown_resolutions(results.comparison, wanted=_PAPERS_RESOLUTIONS)
    for made in (_mse(results), _bias(results, shown), _variance(results, shown)):
        if experiment.scene and experiment.scene.preset == "motorcycle":
            made.figure.supxlabel(_CREDIT, x=0.995, ha="right", size=8, color=style.GREY)
        yield made


def _mse(results: Results) -> Plot:
    comparison, tau = results.comparison, results.truth["tau"].to_numpy()
    figure, (scene, curve) = style.new_figure(1, 2)
    scale = delay_scale(results.truth)
    add_colour_bar(draw_map(scene, tau, scale, cells=tau.shape), scale, [scene])
    draw_mse(curve, comparison)
    plot.add_heading(figure, "The true delays, and the MSE in 2D")
    findings = plot.mse_findings(comparison) | {"mean squared gradient": slope_squared(tau)}
    return Plot("fig07_mse_2d", figure, comparison.to_dataframe().reset_index(), findings)


def _row_over_curve(panels: int) -> tuple[Figure, list[Axes], Axes]:
    letters, wide = "abcd"[:panels], "z" * panels
    figure, axes = plot.mosaic(f"{letters};{wide};{wide}", size=_SIZE)
    return figure, [axes[letter] for letter in letters], axes["z"]


def _bias(results: Results, shown: list[int]) -> Plot:
    comparison = results.comparison
    figure, row, curve = _row_over_curve(len(shown))
    plot.draw_depth_maps(row, results.estimates["tau_average"].sel(n=shown), results.truth)
    plot.draw_against_n(
        curve,
        comparison,
        points=[INTEGRATED_BIAS],
        lines=[Curve("bias_paper", "‖c‖² / 12N²", style.VERMILION, "--")],
        quantity="Bias",
    )
    plot.add_heading(figure, "Depth maps averaged over the trials, and the bias in 2D")
    findings = plot.ratio_range(comparison, "bias_paper", "bias_exact")
    table = plot.columns(comparison, "bias_exact", "bias_paper")
    return Plot("fig22_bias_2d", figure, table, findings)


def _variance(results: Results, shown: list[int]) -> Plot:
    comparison = results.comparison
    figure, row, curve = _row_over_curve(len(shown))
    plot.draw_probes(row, results.estimates, shown)
    plot.draw_against_n(
        curve,
        comparison,
        points=[Curve("variance", f"Measured: {comparison.attrs['estimator']}", style.BLACK, "o")],
        lines=[Curve("variance_paper", "(N² / α0)(‖c‖²σx² + σt²)", style.VERMILION, "--")],
        quantity="Variance",
    )
    plot.add_heading(figure, "The estimates at one point, and the variance in 2D")
    findings = plot.ratio_range(comparison, "variance", "variance_paper")
    table = plot.columns(comparison, "variance", "variance_se", "variance_paper")
    return Plot("fig23_variance_2d", figure, table, findings)
