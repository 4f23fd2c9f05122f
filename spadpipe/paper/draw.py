"""Drawing a group of figures into a folder."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from spadpipe.paper import captures, floors, one_pixel, scenes_1d, scenes_2d
from spadpipe.paper.catalogue import FigureGroup, Size
from spadpipe.paper.experiments import load_group
from spadpipe.paper.plot import Plot
from spadpipe.report import style


def draw_group(group: FigureGroup, size: Size, *, folder: Path, scratch: Path) -> None:
    """Run the group's experiments, and write its outputs into `folder`."""
    labels = {"simulated": not group.needs_download, "size": size}
    findings = []
    for made in _plots(group, size, scratch):
        if size == "reduced":
            made.figure.text(0.995, 0.995, "reduced size", ha="right", va="top", size=7)
        style.save_figure(made.figure, folder, made.name)
        _write_table(made.table.assign(**labels), folder / f"{made.name}.csv")
        findings += [(made.name, *finding) for finding in made.findings.items()]
    agreement = pd.DataFrame(sorted(findings), columns=["figure", "quantity", "value"])
    _write_table(agreement.assign(**labels), folder / group.agreement)


def _plots(group: FigureGroup, size: Size, scratch: Path) -> Iterator[Plot]:
    experiments = load_group(group, size)
    if group.name == "scenes":
        # First, because it is the one that needs an extra package.
        yield from scenes_2d.plots(experiments["motorcycle"])
        yield from scenes_1d.plots(experiments)
    elif group.name == "floors":
        yield from one_pixel.plots(size)
        yield from floors.plots(experiments)
    else:
        (experiment,) = experiments.values()
        yield from captures.plots(experiment, suffix=group.name, scratch=scratch)


def _write_table(table: pd.DataFrame, file: Path) -> None:
    table.to_csv(file, index=False, float_format="%.7g")
