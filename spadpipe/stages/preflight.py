"""Finding the mistakes that show only once the input is opened, before any work starts."""

from spadpipe.config.experiment import Experiment


def preflight(experiment: Experiment) -> None:
    """Raise for wrong axes, delays outside the window, an N above the grid, and the like."""
    experiment.sizes(_grid_width(experiment))


def _grid_width(experiment: Experiment) -> int:
    # Each source imports only its own libraries: a run that has little to do should start fast.
    if experiment.capture:
        from spadpipe.capture.readers.capture import capture_shape

        return capture_shape(experiment.capture)[1]
    if experiment.simulated_capture:
        from spadpipe.stages.render import render

        return render(experiment.simulated_capture).sizes["x"]
    from spadpipe.stages.bin import check_photon_load
    from spadpipe.stages.synthesize import synthesize

    assert experiment.scene
    truth = synthesize(experiment.scene, experiment.sensor)
    check_photon_load(truth, experiment)
    return truth.sizes["x"]
