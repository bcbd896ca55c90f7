version: 1
description: Portilla and Simoncelli's statistics in windows that grow away from the fixation.
pooling: {name: log_polar, scaling: 0.5, margin: 64, least_samples: 4}
terms:
  - family: [ps.marginal, ps.autocorrelation, ps.magnitude, ps.phase, ps.real, ps.colour_*]
  # Only these grow in proportion to faint noise, so it is they that clear it from a blank sky.
  - {family: ps.magnitude_mean, weight: 10}
solver:
  name: lbfgs
  steps: 350
  gamut: true
  start_operators: [{name: noise, contrast: 0.3}]
