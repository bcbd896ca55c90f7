version: 1
description: Scattering covariances, with the histogram and the power spectrum. For physical fields.
terms:
  - family: [scattering.*, radial.spectrum]
  - {family: pixel.histogram, params: {bins: 256}}
solver:
  name: relative_lbfgs
  steps: 300
  range: none  # A bound would cut off the Gaussian field, and its voids would be flat.
  stages:
    # First a Gaussian field with the right power, which is then given the right histogram.
    - terms:
        - {family: [scattering.modulus, scattering.phase, scattering.covariance], weight: 0}
        - {family: pixel.histogram, weight: 0}
    - {share: 9, operators: match_histogram}
