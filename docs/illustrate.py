"""Redraw the README's figure and rerun the tutorial: `make figures`. Both need the Bonn capture."""

import os
import re
import sys
import tempfile
from pathlib import Path

import nbformat
import numpy as np
from nbclient import NotebookClient

import spadpipe
from spadpipe.config.base import data_folder
from spadpipe.report import maps, style
from spadpipe.report.curves import draw_mse
from spadpipe.report.reading import delay_scale
from spadpipe.stages.chain import run_stages, truth_of

DOCS = Path(__file__).parent


def draw_real_photons() -> None:
    experiment = spadpipe.load_experiment(DOCS.parent / "config/experiments/bonn_exposures.yaml")
    truth, estimates, comparison = run_stages(truth_of(experiment), experiment)
    figure, (curve,) = style.new_figure(panel=(9.6, 4.3))
    grid = figure.add_gridspec(2, 3, width_ratios=[2.5, 1, 1])
    curve.set_subplotspec(grid[:, 0])
    draw_mse(curve, comparison)
    style.set_title(curve, "Real photons: three from the laser in each sensor pixel")
    best = comparison.attrs["best_n"]["measured"]
    shown = {"Pseudo ground truth": truth["tau"]} | {
        f"N = {n}{', the best' * (n == best)}": estimates["tau_estimate"].sel(n=n)
        for n in (4, best, 32)
    }
    axes = [figure.add_subplot(grid[place // 2, 1 + place % 2]) for place in range(4)]
    for ax, (title, delays) in zip(axes, shown.items(), strict=True):
        image = maps.draw_map(ax, np.asarray(delays), delay_scale(truth), cells=delays.shape)
        ax.set_axis_off()
        style.set_title(ax, title)
    figure.colorbar(image, ax=axes, label=delay_scale(truth).label, shrink=0.8)
    (DOCS / "figures/real_photons.png").write_bytes(style.png_of(figure))


def run_tutorial() -> None:
    os.environ["SPADPIPE_DATA"] = str(data_folder())
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    notebook = nbformat.read(DOCS / "tutorial.ipynb", 4)
    with tempfile.TemporaryDirectory() as folder:
        resources = {"metadata": {"path": folder}}
        client = NotebookClient(notebook, resources=resources, record_timing=False)
        client.coalesce_streams = True
        client.execute()
    for cell in notebook.cells:
        for output in cell.get("outputs", ()):
            if "text" in output:
                lines = output["text"].splitlines()
                progress = re.compile(r".* done in [\d.]+ s|.*\x1b.*")
                output["text"] = "".join(f"{x}\n" for x in lines if not progress.fullmatch(x))
    nbformat.write(notebook, DOCS / "tutorial.ipynb")


if __name__ == "__main__":
    draw_real_photons()
    run_tutorial()
