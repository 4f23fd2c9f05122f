"""What each stage reads and writes. It imports no stage, so that commands and rules start fast."""

from typing import NamedTuple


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
    "report": Stage(
        "Write the HTML report.",
        (),
        ("truth.zarr", "estimates.zarr", "comparison.zarr"),
        ("report.html",),
        draws=("report.page", "report.index"),
    ),
}
