"""Figures 8 and 24 to 27: a capture, from its raw stamps to its MSE."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from spadpipe.arrays import Floats
from spadpipe.config.experiment import Experiment
from spadpipe.config.simulated import NO_PHOTON, SimulatedCapture
from spadpipe.paper import plot
from spadpipe.paper.plot import Plot
from spadpipe.report import style
from spadpipe.report.curves import draw_mse
from spadpipe.report.maps import add_colour_bar, draw_map
from spadpipe.report.reading import Scale, cell_name, delay_scale, scale_of
from spadpipe.runs import Runs
from spadpipe.stages.chain import Results, run_stages
from spadpipe.stages.crop import crop
from spadpipe.stages.ingest import ingest
from spadpipe.stages.render import render
from spadpipe.store.zarr_io import open_store, write_store

_PROBE_DRAWS = 5000
_MAP_PANEL = (4.8, 3.9)


class _Capture(NamedTuple):
    """A capture before and after the crop."""

    raw: Runs
    truth: xr.Dataset
    probe: tuple[int, int]
    """The row and column of the unmasked pixel nearest to the experiment's probe."""
    frames: xr.Dataset | None
    """A simulated capture's frames and true scene, over the region analysed."""

    def histogram(self, runs: Runs) -> Runs:
        return runs.take(np.array([np.ravel_multi_index(self.probe, self.truth["tau"].shape)]))

    def label(self, quantity: str) -> str:
        return style.time_label(quantity, self.truth.attrs["seconds_per_unit"])


def plots(experiment: Experiment, *, suffix: str, scratch: Path) -> Iterator[Plot]:
    """Simulated frames pass through a store in `scratch`, as a real capture would."""
    probe = experiment.probe.model_copy(update={"draws": experiment.probe.draws or _PROBE_DRAWS})
    experiment = experiment.model_copy(update={"probe": probe})
    capture = _load(experiment, scratch)
    results = run_stages(capture.truth, experiment)
    source = ", ".join(file.name for file in experiment.capture.file) if experiment.capture else ""
    for heading, made in (
        ("Depth, its bootstrap at the orange point, and the MSE", _mse(results, capture)),
        ("Raw stamps", _raw(capture)),
        ("One pixel before the crop", _histogram(capture)),
        ("After the crop", _cropped(capture)),
        ("Pulse width and photons kept", _maps(capture, results.comparison)),
    ):
        heading = f"{heading}: {source}" if source else heading
        plot.add_heading(made.figure, heading, simulated=capture.truth.attrs["simulated"])
        yield made._replace(name=f"{made.name}_{suffix}")


def _load(experiment: Experiment, scratch: Path) -> _Capture:
    source, frames = experiment.capture, None
    if simulated := experiment.simulated_capture:
        store = scratch / "frames.zarr"
        write_store(render(simulated), store)
        source, frames = simulated.capture(store), _in_region(open_store(store), simulated)
    assert source
    photons = ingest(source)
    truth = crop(photons, experiment.crop)
    valid = np.argwhere(np.isfinite(truth["tau"].to_numpy()))
    wanted = np.multiply((experiment.probe.y, experiment.probe.x), truth["tau"].shape).astype(int)
    row, column = valid[np.linalg.norm(valid - wanted, axis=1).argmin()]
    return _Capture(_runs(photons), truth, (row, column), frames)


def _in_region(frames: xr.Dataset, settings: SimulatedCapture) -> xr.Dataset:
    return frames.isel({axis: slice(*span) for axis, span in settings.region if span})


def _runs(photons: xr.Dataset) -> Runs:
    lengths, times, counts = (photons[x].to_numpy() for x in ("run_length", "time", "count"))
    # A file from which a background was subtracted has negative counts, which weigh no mean.
    return Runs.from_lengths(lengths.ravel(), times, counts.clip(0))


def _draw_map(ax: Axes, capture: _Capture, values: Floats, scale: Scale, title: str) -> None:
    image = draw_map(ax, values, scale, cells=values.shape, unit=cell_name(capture.truth))
    add_colour_bar(image, scale, [ax])
    style.set_title(ax, title)


def _mark_probe(ax: Axes, capture: _Capture) -> None:
    row, column = capture.probe
    ax.plot(column + 0.5, row + 0.5, "o", color=style.ORANGE, markeredgecolor=style.BLACK)


def _by_pixel(**maps: Floats) -> pd.DataFrame:
    dataset = xr.Dataset({name: (("y", "x"), values) for name, values in maps.items()})
    return dataset.to_dataframe().reset_index()


def _mse(results: Results, capture: _Capture) -> Plot:
    truth, estimates, comparison = results
    shown = plot.shown_resolutions(comparison)
    top, bottom = "abcd"[: len(shown)], "efgh"[: len(shown)]
    figure, axes = plot.mosaic(f"{top}zz;{bottom}zz", size=(2.7 * len(shown) + 6, 5.4))
    maps = [axes[letter] for letter in top]
    plot.draw_depth_maps(maps, estimates["tau_estimate"].sel(n=shown), truth)
    for ax in maps:
        _mark_probe(ax, capture)
    plot.draw_probes([axes[letter] for letter in bottom], estimates, shown)
    draw_mse(axes["z"], comparison)
    findings = plot.mse_findings(comparison)
    findings |= plot.ratio_range(comparison, "variance", "variance_paper")
    return Plot("fig08_mse", figure, comparison.to_dataframe().reset_index(), findings)


def _raw(capture: _Capture) -> Plot:
    tau = capture.truth["tau"].to_numpy()
    maps = {"mean_stamp": capture.raw.mean(capture.raw.times).reshape(tau.shape)}
    figure, (single, mean) = style.new_figure(1, 2, panel=_MAP_PANEL)
    if capture.frames is None:
        single.set_axis_off()
        note = "No single frame to show:\nthe file holds histograms,\nsummed over all frames."
        single.text(0.5, 0.5, note, ha="center", va="center", transform=single.transAxes)
    else:
        codes = capture.frames["stamps"].isel(frame=0).to_numpy()
        maps["first_frame"] = np.where(codes == NO_PHOTON, np.nan, codes)
        reach, scale = 2 * capture.truth.attrs["sigma_t"], delay_scale(capture.truth)
        scale = Scale(capture.label("Stamp"), scale.low - reach, scale.high + reach)
        _draw_map(single, capture, maps["first_frame"], scale, "One frame; grey: no stamp")
    # Hot pixels would take the whole scale.
    scale = scale_of(np.where(np.isnan(tau), np.nan, maps["mean_stamp"]), capture.label("Stamp"))
    _draw_map(mean, capture, maps["mean_stamp"], scale, "Mean of all stamps")
    findings = {"RMS of the raw mean - pseudo ground truth": _rms(maps["mean_stamp"] - tau)}
    return Plot("fig24_raw", figure, _by_pixel(**maps), findings)


def _draw_histogram(ax: Axes, capture: _Capture, runs: Runs, colour: str) -> None:
    edges = np.arange(np.floor(runs.times[0]), runs.times[-1] + 2) - 0.5
    counts, _ = np.histogram(runs.times, edges, weights=runs.weights)
    ax.stairs(counts, edges, fill=True, facecolor=colour, edgecolor=colour, linewidth=0.6)
    ax.set(xlabel=capture.label("Arrival time"), ylabel="Photons in a bin")
    ax.locator_params(axis="x", nbins=6)


def _histogram_table(runs: Runs) -> pd.DataFrame:
    return pd.DataFrame({"time": runs.times, "count": runs.weights})


def _histogram(capture: _Capture) -> Plot:
    raw, (row, column) = capture.histogram(capture.raw), capture.probe
    start, stop = (float(capture.truth[f"crop_{end}"][row, column]) for end in ("start", "stop"))
    figure, (whole, near) = style.new_figure(1, 2)
    for ax in (whole, near):
        _draw_histogram(ax, capture, raw, style.GREY)
        ax.axvspan(start, stop, color=style.SKY, alpha=0.5, zorder=0, label="Kept by the crop")
    whole.set_yscale("log")
    style.log_ticks(whole.yaxis)
    style.set_title(whole, f"Row {row}, column {column}")
    limits = start - 2 * (stop - start), stop + 2 * (stop - start)
    peak = raw.weights[(limits[0] <= raw.times) & (raw.times <= limits[1])].max()
    near.set(xlim=limits, ylim=(0, 1.2 * peak))
    style.set_title(near, "Around the pulse")
    style.add_legend(near)
    return Plot("fig25_histogram", figure, _histogram_table(raw), {})


def _cropped(capture: _Capture) -> Plot:
    truth, kept = capture.truth, capture.histogram(_runs(capture.truth))
    tau = truth["tau"].to_numpy()
    figure, (histogram, depth) = style.new_figure(1, 2, panel=_MAP_PANEL)
    _draw_histogram(histogram, capture, kept, style.SKY)
    style.set_title(histogram, "The pixel at the orange point")
    _draw_map(depth, capture, tau, delay_scale(truth), "Pseudo ground truth; grey: masked")
    _mark_probe(depth, capture)
    findings = {"share of pixels masked": float(np.isnan(tau).mean())}
    if capture.frames is not None:
        error = tau - capture.frames["tau"].to_numpy()
        findings["RMS of the pseudo ground truth - scene"] = _rms(error)
    return Plot("fig26_cropped", figure, _histogram_table(kept), findings)


def _maps(capture: _Capture, comparison: xr.Dataset) -> Plot:
    truth = capture.truth
    width, photons = (truth[x].where(truth["tau"].notnull()).values for x in ("sigma_t", "flux"))
    figure, (left, right) = style.new_figure(1, 2, panel=_MAP_PANEL)
    title = f"σt, whose mean is {truth.attrs['sigma_t']:.3g}"
    _draw_map(left, capture, width, scale_of(width, capture.label("Pulse width")), title)
    _draw_map(right, capture, photons, scale_of(photons, "Photons kept"), "α")
    findings = {"sigma_t": truth.attrs["sigma_t"], "alpha0": comparison.attrs["photons_per_trial"]}
    if capture.frames is not None:
        findings["sigma_t / the simulation's"] = (
            findings["sigma_t"] / capture.frames.attrs["sigma_t"]
        )
    return Plot("fig27_maps", figure, _by_pixel(sigma_t=width, photons_kept=photons), findings)


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.nanmean(values**2)))
