# Figures 20 and 21: pile-up as an exponential background, with the paper's numbers. Simulated.
# It has died away before the first pulse returns; that of pileup_slow.yaml has not.
scene:
  preset: sigmoid
  pulse: {shape: gaussian, sigma: 0.5}
  flux: 1e4
  background: 100
  pileup: {photons: 1e5, rate: 4}     # beta and gamma
  window: [0, 10]
estimator: {method: ml, search: near_truth}   # an oracle; `search: global` is a real system
resolutions: [8, 16, 32, 64, 100, 128, 256]
trials: 1000
seed: 1
