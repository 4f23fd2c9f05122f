"""What truth.zarr holds for scenes and captures alike.

Attributes, which later stores inherit:

- `source`: "scene" or "capture"; `simulated`: whether the data is simulated;
- `window`: [start, stop] of the times that count; `seconds_per_unit`: None where unknown;
- `sigma_t`: the pulse's standard deviation; `alpha0`: the sum of `flux`;
- `warnings`: sentences for the user.

A capture adds `frames` (None where unknown), and a scene adds `floors`, `sensor`, the label
of its `detector`, and `blur`.
"""

from spadpipe.store.schema import PHOTONS, TIME, Schema, Variable

TRUTH: Schema = {
    "tau": Variable(
        ("y", "x"), TIME, "delay: the scene, or a capture's pseudo ground truth; NaN where masked"
    ),
    "flux": Variable(
        ("y", "x"), PHOTONS, "signal photons of a scene's cell, or photons that the crop kept"
    ),
    "lag": Variable(("lag",), TIME, "time after the delay, evenly spaced"),
    "pulse": Variable(("lag",), f"1 / {TIME}", "pulse shape, with unit area and zero mean"),
}


ECHOES: Schema = {
    "echo_tau": Variable(("echo", "y", "x"), TIME, "delay of a further return; NaN for none"),
    "echo_signal": Variable(("echo", "y", "x"), PHOTONS, "its photons"),
}
