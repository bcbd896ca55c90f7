version: 1
description: Wavelet phase harmonic covariances.
terms:
  - family: [wph.*, alpha.lowpass, alpha.highpass]
solver: {name: lbfgs, steps: 300, match_histogram: true}
