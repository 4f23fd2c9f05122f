# The best N against the length of a real exposure, with and without a median.
# `spadpipe fetch` gets the file.
# Data: Callenberg et al., Scientific Reports 2021; MIT licence, University of Bonn.
capture: {file: bonn/steps_0-6-12.mat, variable: SPAD_5mm, axes: [y, x, bin], bin_width: 55 ps}
crop: {gate: [70, 110]}
bootstrap: {draw: exposure}
estimator: {method: ml, template: laser}
bin_sizes: [1, 2, 4, 8]
trials: 200
sweep:
  bootstrap.share: [1e-4, 3e-4, 1e-3, 3e-3, 1e-2]   # of the capture's photons
  spatial.method: [none, median]
