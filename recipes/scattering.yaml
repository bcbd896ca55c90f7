version: 2
description: Scattering covariances, with the histogram and the power spectrum. For physical fields.
terms:
  - family: [scattering.*, radial.spectrum]
  - {family: pixel.histogram, params: {bins: 256}}
solver:
  name: relative_lbfgs
  steps: 300
  stages:
    # First a Gaussian field with the right power, which is then given the right histogram.
    - unbounded: true
      terms:
        - {family: [scattering.modulus, scattering.phase, scattering.covariance], weight: 0}
        - {family: pixel.histogram, weight: 0}
    - {share: 9, operators: match_histogram}
