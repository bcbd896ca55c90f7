version: 1
description: The pyramid Gram matrix in windows that grow away from the fixation.
pooling: {name: log_polar, scaling: 0.5, margin: 64, least_samples: 4}
terms:
  - {family: gram.*, params: {levels: 4}}
solver:
  name: lbfgs
  steps: 350
  start_operators: [{name: noise, contrast: 0.3}]
