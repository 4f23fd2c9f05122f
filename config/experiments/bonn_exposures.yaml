# The steps of bonn_steps.yaml in real short exposures: background, glare and empty pixels included.
# `spadpipe fetch` gets the file.
# Data: Callenberg et al., Scientific Reports 2021; MIT licence, University of Bonn.
capture:
  file: bonn/steps_0-6-12.mat   # looked for beside this file, then in $SPADPIPE_DATA (data/)
  variable: SPAD_5mm
  axes: [y, x, bin]
  bin_width: 55 ps
crop:
  gate: [70, 110]               # leaves out a stray reflection at bins 28 to 65
bootstrap: {draw: exposure, samples_per_pixel: 3}   # or `share`, of the capture's photons
estimator: {method: ml, template: laser}
bin_sizes: [1, 2, 4, 8]
trials: 1000
seed: 1
