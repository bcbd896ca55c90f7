version: 1
description: The reduced colour ALPHA model.
terms:
  - family: [alpha.c_reduced, alpha.mean, alpha.lowpass, alpha.highpass]
solver: {name: lbfgs, steps: 300, match_histogram: true}
