version: 1
description: The small ALPHA model.
terms:
  - family: [alpha.s, alpha.mean, alpha.lowpass, alpha.highpass]
solver: {name: lbfgs, steps: 500, match_histogram: true}
