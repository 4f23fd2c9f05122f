# Theorem 5 under fog, with the background of Figure 16 in the same proportions. Simulated.
scene:
  preset: sigmoid
  pulse: {shape: gaussian, sigma: 0.5}
  flux: 1e4
  background: 1e3
  fog: {photons: 1e4, shape: 2, scale: 1}     # gamma-shaped in time
  window: [0, 10]
estimator: {method: ml, search: near_truth}   # an oracle; `search: global` is a real system
resolutions: [8, 16, 32, 64, 100, 128, 256]
trials: 1000
seed: 1
