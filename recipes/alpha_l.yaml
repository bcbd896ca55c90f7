version: 1
description: The large ALPHA model.
terms:
  - family: [alpha.l, alpha.mean, alpha.lowpass, alpha.highpass]
solver: {name: lbfgs, steps: 500, match_histogram: true}
