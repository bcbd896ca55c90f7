version: 2
description: All four wavelet models at once, to rank and prune.
extends: ps
terms:
  - family: [gram.*, alpha.i, alpha.mean, alpha.lowpass, alpha.highpass, scattering.*]
solver: {name: lbfgs, steps: 500, match_histogram: true}
