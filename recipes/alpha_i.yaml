version: 1
description: The intermediate ALPHA model.
terms:
  - family: [alpha.i, alpha.mean, alpha.lowpass, alpha.highpass]
solver: {name: lbfgs, steps: 500, match_histogram: true}
