"""How each stage is called. Imports are local, so that a job on a cluster loads only its own."""

import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr

from spadpipe.config.compute import Compute
from spadpipe.runner.stages import Stages


class Call(NamedTuple):
    plan: Stages
    stores: Mapping[str, xr.Dataset]
    drafts: Path
    """The folder for the outputs that are not stores."""
    compute: Compute
    cores: int = 1


def _synthesize(call: Call) -> xr.Dataset:
    from spadpipe.stages.synthesize import synthesize

    assert call.plan.experiment.scene
    return synthesize(call.plan.experiment.scene, call.plan.experiment.sensor)


def _render(call: Call) -> xr.Dataset:
    from spadpipe.stages.render import render

    assert call.plan.experiment.simulated_capture
    return render(call.plan.experiment.simulated_capture)


def _ingest(call: Call) -> xr.Dataset:
    from spadpipe.stages.ingest import ingest

    capture, simulated = call.plan.experiment.capture, call.plan.experiment.simulated_capture
    if simulated:
        capture = simulated.capture(call.plan.store("render"))
    assert capture
    return ingest(capture)


def _crop(call: Call) -> xr.Dataset:
    from spadpipe.stages.crop import crop

    experiment = call.plan.experiment
    return crop(call.stores["photons.zarr"], experiment.crop, experiment.bootstrap)


def _bin(call: Call) -> xr.Dataset:
    from spadpipe.stages.bin import bin_pixels

    return bin_pixels(call.stores["truth.zarr"], call.plan.experiment)


def _estimate(call: Call) -> xr.Dataset:
    from spadpipe.stages.estimate import estimate

    chunk_pixels = call.compute.chunk_pixels
    return estimate(call.stores["binned.zarr"], call.plan.experiment, chunk_pixels=chunk_pixels)


def _theory(call: Call) -> xr.Dataset:
    from spadpipe.stages.theory import theory

    return theory(call.stores["truth.zarr"], call.stores["binned.zarr"], call.plan.experiment)


def _compare(call: Call) -> xr.Dataset:
    from spadpipe.report.figures import save_comparison_figures
    from spadpipe.stages.compare import compare, summary

    truth, estimates = call.stores["truth.zarr"], call.stores["estimates.zarr"]
    comparison = compare(estimates, call.stores["theory.zarr"])
    table = comparison.to_dataframe().assign(simulated=comparison.attrs["simulated"])
    table.to_csv(call.drafts / "comparison.csv")
    _write_summary(call, summary(comparison))
    save_comparison_figures(call.plan.name, truth, estimates, comparison, call.drafts / "figures")
    return comparison


def _sweep(call: Call) -> xr.Dataset:
    from spadpipe.report.sweep_answer import sweep_summary
    from spadpipe.runner.sweep.computing import computed_sweep
    from spadpipe.stages.sweep import sweep_table

    sweep = computed_sweep(call)
    sweep_table(sweep).to_csv(call.drafts / "sweep.csv", index=False)
    _write_summary(call, sweep_summary(sweep))
    return sweep


def _write_summary(call: Call, summary: Mapping[str, Any]) -> None:
    text = json.dumps(summary, indent=2, allow_nan=False)
    (call.drafts / "summary.json").write_text(text + "\n", encoding="utf-8")


def _report(call: Call) -> None:
    if "sweep.zarr" in call.stores:
        from spadpipe.report.sweep import write_sweep_report

        write_sweep_report(call.plan.name, call.stores["sweep.zarr"], folder=call.drafts)
        return
    from spadpipe.report.page import write_report

    stores = (call.stores[f"{name}.zarr"] for name in ("truth", "estimates", "comparison"))
    write_report(call.plan.name, *stores, folder=call.drafts)


CALLS: dict[str, Callable[[Call], xr.Dataset | None]] = {
    "synthesize": _synthesize,
    "render": _render,
    "ingest": _ingest,
    "crop": _crop,
    "bin": _bin,
    "estimate": _estimate,
    "theory": _theory,
    "compare": _compare,
    "sweep": _sweep,
    "report": _report,
}
