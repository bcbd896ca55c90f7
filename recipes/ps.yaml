version: 1
description: The statistics of Portilla and Simoncelli, matched by gradient descent.
terms:
  - family: [ps.marginal, ps.magnitude_mean, ps.real, ps.colour_*]
  - family: [ps.autocorrelation, ps.magnitude, ps.phase]
    params: {normalize: true}
solver: {name: whitened_lbfgs, steps: 400, history: 40, gamut: true}
