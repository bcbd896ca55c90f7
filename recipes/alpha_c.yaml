version: 1
description: The colour ALPHA model.
terms:
  - family: [alpha.c, alpha.mean, alpha.lowpass, alpha.highpass]
solver: {name: lbfgs, steps: 300, match_histogram: true}
