# Figures 3, 5, 6 and 11: the 1D experiment of Table 1. Simulated.
scene:
  preset: sigmoid           # 4 + 4 / (1 + exp(-20 (x - 0.5))), on 2048 cells
  pulse: {shape: gaussian, sigma: 0.5}
  flux: 1e4                 # signal photons over the whole scene
  window: [0, 10]
estimator: {method: mean}   # what ML comes to for a Gaussian pulse without background
resolutions: [4, 8, 16, 32, 64, 128, 256, 512]
trials: 2000
seed: 1
