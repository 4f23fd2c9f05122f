# Three steps at 0, 6 and 12 cm, seen by a real 32 x 32 SPAD array. `spadpipe fetch` gets the file.
# Data: Callenberg et al., Scientific Reports 2021; MIT licence, University of Bonn.
# This is the paper's protocol, which removes the background; bonn_exposures.yaml keeps it.
capture:
  file: bonn/steps_0-6-12.mat   # looked for beside this file, then in $SPADPIPE_DATA (data/)
  variable: SPAD_5mm
  axes: [y, x, bin]
  bin_width: 55 ps
crop:
  gate: [70, 110]               # leaves out a stray reflection at bins 28 to 65
  sigmas: 3
bootstrap: {samples_per_pixel: 3, draw: photons}
estimator: {method: mean}
bin_sizes: [1, 2, 4, 8]
trials: 1000
seed: 1
