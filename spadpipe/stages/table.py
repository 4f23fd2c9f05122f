"""What each stage reads and writes. It imports no stage, so that commands and rules start fast."""

from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from spadpipe.config.experiment import Experiment


class Stage(NamedTuple):
    summary: str
    keys: tuple[str, ...]
    """The keys of the experiment that it reads."""
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    draws: tuple[str, ...] = ()
    """The modules of `report` that it draws with."""

    @property
    def distributed(self) -> bool:
        """Whether it is worth sending to a dask cluster."""
        return not self.draws and "scene" not in self.keys


FIGURES = tuple(f"figures/{name}.{kind}" for name in ("mse", "depth") for kind in ("png", "pdf"))

STAGES = {
    "synthesize": Stage("Lay a scene on its grid.", ("scene", "sensor"), (), ("truth.zarr",)),
    "render": Stage("Simulate a capture's frames.", ("simulated_capture",), (), ("frames.zarr",)),
    "ingest": Stage("Read a capture's photons.", ("capture",), ("frames.zarr",), ("photons.zarr",)),
    "crop": Stage("Cut out each pixel's pulse.", ("crop",), ("photons.zarr",), ("truth.zarr",)),
    "bin": Stage(
        "Pool the light to each N.", ("resolutions", "bin_sizes"), ("truth.zarr",), ("binned.zarr",)
    ),
    "estimate": Stage(
        "Measure the error by bootstrap.",
        ("estimator", "bootstrap", "spatial", "trials", "seed", "metric", "tolerance", "probe"),
        ("binned.zarr",),
        ("estimates.zarr",),
    ),
    "theory": Stage(
        "Predict the error.",
        ("estimator", "bootstrap", "spatial"),
        ("truth.zarr", "binned.zarr"),
        ("theory.zarr",),
    ),
    "compare": Stage(
        "Set the theory beside the measurement.",
        (),
        ("truth.zarr", "estimates.zarr", "theory.zarr"),
        ("comparison.zarr", "comparison.csv", "summary.json", *FIGURES),
        draws=("report.figures",),
    ),
    "sweep": Stage(
        "Compute the new points of a sweep, and join them all.",
        (),
        ("frames.zarr", "photons.zarr", "truth.zarr", "binned.zarr"),
        ("sweep.zarr", "sweep.csv", "summary.json"),
    ),
    "report": Stage(
        "Write the HTML report.",
        (),
        ("truth.zarr", "estimates.zarr", "comparison.zarr", "sweep.zarr"),
        ("report.html",),
        draws=("report.page", "report.sweep", "report.index"),
    ),
}


def stages_of(experiment: "Experiment") -> list[str]:
    """Those that lead to the comparison of an experiment without a sweep, in order."""
    first = ["synthesize"] if experiment.scene else ["ingest", "crop"]
    return ["render"] * bool(experiment.simulated_capture) + first + ["bin", "estimate", "theory"]


def keys_read(experiment: "Experiment", stage: str) -> dict[str, Any]:
    """The part of an experiment that decides what a stage makes of its inputs."""
    config = experiment.model_dump(include=set(STAGES[stage].keys), exclude_none=True)
    if stage == "crop" and experiment.bootstrap.draw == "exposure":
        # The crop then sets photons aside. No other key of that section concerns it.
        config["bootstrap"] = {"draw": "exposure"}
    return config
