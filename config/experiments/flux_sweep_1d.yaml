# The best N against the light, on a line. The paper derives N ∝ flux^(1/3). Simulated.
scene:
  preset: sigmoid
  pulse: {shape: gaussian, sigma: 0.5}
  window: [0, 10]
estimator: {method: mean}
resolutions: [16, 19, 23, 27, 32, 38, 45, 54, 64, 76, 91, 108, 128, 152, 181, 215, 256, 304, 362]
trials: 100
sweep:                      # any keys of this file; every combination is run
  scene.flux: [3e3, 1e4, 3e4, 1e5, 3e5, 1e6]
