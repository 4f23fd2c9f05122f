"""How many pixels give a single-photon LiDAR the best depth map.

The names in `__all__`, here and in `spadpipe.model`, are public. All else may change.
"""

from spadpipe.lazy import lazy_exports
from spadpipe.version import __version__ as __version__

__all__, __getattr__ = lazy_exports(
    __name__,
    {
        "bundle": ["snakefile"],
        "config.loading": ["load_experiment"],
        "design.answer": ["design_map", "design_sensor"],
        "errors": ["SpadpipeError"],
        "estimators.delay": ["estimate_delay", "estimate_delay_from_histograms"],
        "scene.pulses": ["AsymmetricPulse", "GaussianPulse", "MeasuredPulse"],
        "estimators.spatial.cube": ["regularised_delay_from_histograms"],
        "report.figures": ["plot_mse"],
        "stages.bin": ["bin_pixels"],
        "stages.analyse": ["analyse"],
        "stages.compare": ["compare"],
        "stages.crop": ["crop"],
        "stages.estimate": ["estimate"],
        "stages.ingest": ["ingest"],
        "stages.render": ["render"],
        "stages.synthesize": ["synthesize"],
        "stages.theory": ["theory"],
        "store.zarr_io": ["open_store"],
    },
)
