"""The paper's models, on plain arrays. This module only gathers their public names."""

from spadpipe.lazy import lazy_exports

__all__, __getattr__ = lazy_exports(
    __name__,
    {
        "theory.closed_form": [
            "bias_by_formula",
            "bias_by_integration",
            "effective_sigma",
            "optimal_resolution",
            "pixel_sigma",
            "slope_squared",
            "variance_by_formula",
        ],
        "sampling.counts": ["poisson_counts"],
        "sensor.effective_pulse": ["effective_pulses", "gaussian_pulses"],
        "theory.fisher": ["fisher_information"],
        "scene.background": ["Floor"],
        "sensor.likelihood": ["templates"],
        "sampling.poisson_process": [
            "inverse_cdf",
            "joint_log_density",
            "sample_gaussian",
            "sample_rate",
        ],
        "sensor.pixels": ["Pixels"],
        "sensor.receiver": ["Receiver"],
        "estimators.solvers": ["Likelihood", "solve"],
        "scene.units": ["GridUnits", "delay_from_depth", "depth_from_delay"],
    },
)
