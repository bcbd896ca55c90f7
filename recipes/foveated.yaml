version: 1
description: Portilla and Simoncelli's statistics in windows that grow away from the fixation.
pooling: {name: log_polar, scaling: 0.5, margin: 32, least_samples: 4}
terms:
  - family: ps.*
solver: {name: lbfgs, steps: 400}
