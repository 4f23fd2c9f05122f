# The best N against the light, on a map. The paper derives N ∝ flux^(1/4). Simulated.
scene:
  preset: waves
  pulse: {shape: gaussian, sigma: 2}
  window: [0, 30]
estimator: {method: mean}
resolutions: [23, 27, 32, 38, 45, 54, 64, 76, 91, 108, 128, 152, 181]
trials: 4
sweep:
  scene.flux: [1e5, 3e5, 1e6, 3e6, 1e7]
