"""The figures that only the report shows, each with the words that explain it."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spadpipe.arrays import Floats
from spadpipe.estimators.labels import is_oracle
from spadpipe.report import style
from spadpipe.report.curves import draw_bias_variance, draw_metric
from spadpipe.report.histograms import draw_crop, draw_probe
from spadpipe.report.maps import add_colour_bar, draw_map, draw_mask, draw_profile
from spadpipe.report.protocol import by_metric
from spadpipe.report.reading import (
    Scale,
    block_size,
    cell_name,
    delay_scale,
    error_map,
    error_scale,
    estimator_name,
    landmarks,
    oracle_note,
    scale_of,
    shown_n,
    thinned,
)
from spadpipe.report.style import Exhibit

_BAR_LABELS = 0.85
"""The inches that the labels of a colour bar need."""


def exhibits(truth: xr.Dataset, estimates: xr.Dataset, comparison: xr.Dataset) -> Iterator[Exhibit]:
    """All figures that suit the experiment."""
    yield _bias_variance(comparison)
    if by_metric(comparison.attrs):
        figure, ax = _panel("What chooses the best N", comparison)
        draw_metric(ax, comparison)
        yield Exhibit("metric", figure, "The configured metric against N. A zero has no point.")
    if "tau_unprocessed" in estimates:
        yield _one_trial("before", truth, estimates["tau_unprocessed"], comparison)
        yield _one_trial("after", truth, estimates["tau_estimate"], comparison)
    yield _errors(truth, estimates, comparison)
    yield _probe(estimates, comparison)
    if truth.attrs["source"] == "capture":
        yield _crop(truth)
        yield _mask(truth)
        width = style.time_label("σt", truth.attrs["seconds_per_unit"])
        mean = truth.attrs["sigma_t"]
        caption = f"The standard deviation of each pixel's pulse, which is {mean:.3g} on average."
        yield Exhibit("sigma_t", _pixel_map(truth, "sigma_t", "Pulse width", width), caption)
        caption = "The photons that the crop kept in each pixel."
        yield Exhibit("flux", _pixel_map(truth, "flux", "Flux", "Kept photons"), caption)


def _panel(title: str, dataset: xr.Dataset, *, right: float = 0.2) -> tuple[Figure, Axes]:
    figure, (ax,) = style.new_figure(margins=style.Margins(right=right))
    style.set_title(ax, title, simulated=dataset.attrs["simulated"])
    return figure, ax


def _bias_variance(comparison: xr.Dataset) -> Exhibit:
    figure, ax = _panel("Bias and variance", comparison)
    draw_bias_variance(ax, comparison)
    return Exhibit(
        "bias_variance",
        figure,
        "The main parts of the MSE. Bias is the detail that large pixels lose, and variance the "
        "noise of small ones. A part that is zero has no point on these axes.",
    )


def _one_trial(when: str, truth: xr.Dataset, maps: xr.DataArray, comparison: xr.Dataset) -> Exhibit:
    n, scale, cells = shown_n(comparison), delay_scale(truth), truth["tau"].shape
    made_by = estimator_name(comparison, processed=when == "after")
    title = f"{when.capitalize()} processing, N = {n}{', oracle' * ('oracle' in made_by)}"
    figure, ax = _panel(title, truth, right=_BAR_LABELS if len(cells) == 2 else 0.2)
    _draw_cells(ax, thinned(maps.sel(n=n)), scale, truth, style.BLUE)
    return Exhibit(when, figure, f"The first trial {when} processing: {made_by}.")


def _draw_cells(ax: Axes, values: Floats, scale: Scale, truth: xr.Dataset, colour: str) -> None:
    cells = truth["tau"].shape
    if values.ndim == 1:
        draw_profile(ax, values, scale, cells=cells, colour=colour)
    else:
        add_colour_bar(draw_map(ax, values, scale, cells=cells, unit=cell_name(truth)), scale, [ax])


def _errors(truth: xr.Dataset, estimates: xr.Dataset, comparison: xr.Dataset) -> Exhibit:
    n, scale, cells = shown_n(comparison), error_scale(comparison), truth["tau"].shape
    title = f"Average error at N = {n}{oracle_note(comparison)}"
    figure, ax = _panel(title, truth, right=_BAR_LABELS if len(cells) == 2 else 0.2)
    error = error_map(truth, estimates["tau_average"].sel(n=n))
    _draw_cells(ax, error, scale, truth, style.VERMILION)
    caption = (
        "Estimate minus truth, averaged over the trials. With many trials the noise fades, and the "
        "systematic error is left."
    )
    if (block := block_size(cells)) > 1:
        caption += f" Each dot is the largest error in a block {block} cells wide."
    return Exhibit("error", figure, caption)


def _probe(estimates: xr.Dataset, comparison: xr.Dataset) -> Exhibit:
    shown, attrs = landmarks(comparison), estimates.attrs
    panel = style.PANEL[0], style.PANEL[1] / len(shown)
    figure, axes = style.new_figure(len(shown), panel=panel, margins=style.Margins(right=0.3))
    probes = estimates[["probe_estimate", "probe_centre"]].compute()
    for ax, n in zip(axes, shown, strict=True):
        draw_probe(ax, probes, n)
    for ax in axes[:-1]:
        ax.set_xlabel("")
    oracle = is_oracle(estimator_name(estimates, processed=False))
    title = (
        "Estimates of one pixel"
        + ", unprocessed" * bool(attrs.get("processing"))
        + ", oracle" * oracle
    )
    style.set_title(axes[0], title, simulated=attrs["simulated"])
    y, x = attrs["probe"]
    place = f"{x:.0%} of the width" + f" and {y:.0%} of the height" * (len(attrs["cells"]) == 2)
    caption = (
        f"The estimates of the pixel nearest to {place}. The dashed line is its mean delay. "
        "Each histogram has its own time axis."
    )
    return Exhibit("probe", figure, caption)


def _crop(truth: xr.Dataset) -> Exhibit:
    figure, ax = _panel("What the crop kept", truth)
    histograms = truth[["histogram_all", "histogram_kept"]].compute()
    draw_crop(ax, histograms)
    every, kept = (float(histograms[f"histogram_{name}"].sum()) for name in ("all", "kept"))
    caption = (
        f"The crop kept {kept:,.0f} of {every:,.0f} photons ({kept / every:.1%}) and dropped "
        f"{every - kept:,.0f}. Each pixel keeps a window around its own pulse."
    )
    if "largest_share" in truth.attrs:
        caption += " That only measures the truth and the pulse; trials draw from the whole gate."
    return Exhibit("crop", figure, caption)


def _mask(truth: xr.Dataset) -> Exhibit:
    figure, ax = _panel("Masked pixels", truth, right=1.7)
    draw_mask(ax, truth)
    masked = np.isnan(truth["tau"].to_numpy())
    caption = (
        f"{masked.sum():,} of {masked.size:,} pixels are masked. A masked pixel is left out at "
        "every N, and is grey in the other maps."
    )
    if "largest_share" in truth.attrs:
        caption += " Unless it is faulty, its photons still count in binned pixels."
    return Exhibit("mask", figure, caption)


def _pixel_map(truth: xr.Dataset, variable: str, title: str, label: str) -> Figure:
    figure, ax = _panel(title, truth, right=_BAR_LABELS)
    values = np.where(np.isnan(thinned(truth["tau"])), np.nan, thinned(truth[variable]))
    scale = scale_of(values, label)
    image = draw_map(ax, values, scale, cells=truth["tau"].shape, unit=cell_name(truth))
    add_colour_bar(image, scale, [ax])
    return figure
