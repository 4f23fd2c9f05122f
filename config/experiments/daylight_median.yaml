# Blocks in daylight, with the processing of a real system. Simulated.
# The median removes the outliers of small pixels, so the best N rises. The report has both curves.
scene:
  preset: blocks
  grid: [384, 384]
  tau_range: [30, 70]
  pulse: {shape: gaussian, sigma: 0.5}
  flux: 2e4
  background: 2e3
  window: [0, 100]
estimator: {method: ml, template: laser}
spatial: {method: median, size: 3, upsample: bilinear}   # or `method: regularised`
metric: mse                 # or mae, miss_rate
resolutions: [16, 24, 32, 40, 48, 56, 64, 96]
trials: 50
seed: 1
