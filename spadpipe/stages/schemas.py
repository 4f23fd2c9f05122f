"""The schema of every store, for the reference in the docs."""

from spadpipe.stages.bin import BINNED
from spadpipe.stages.compare import COMPARISON
from spadpipe.stages.crop import CAPTURE_TRUTH
from spadpipe.stages.estimate import ESTIMATES
from spadpipe.stages.ingest import PHOTONS_SCHEMA
from spadpipe.stages.render import FRAMES
from spadpipe.stages.sweep import SWEEP
from spadpipe.stages.synthesize import SCENE_TRUTH
from spadpipe.stages.theory import THEORY

SCHEMAS = {
    "comparison.zarr": COMPARISON,
    "sweep.zarr": SWEEP,
    "truth.zarr of a scene": SCENE_TRUTH,
    "truth.zarr of a capture": CAPTURE_TRUTH,
    "estimates.zarr": ESTIMATES,
    "theory.zarr": THEORY,
    "binned.zarr": BINNED,
    "photons.zarr": PHOTONS_SCHEMA,
    "frames.zarr": FRAMES,
}
