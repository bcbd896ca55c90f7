version: 1
description: ALPHA and the pyramid Gram matrix together, for grey and colour.
terms:
  - family: alpha.i
    when: grey
  - family: alpha.c_reduced
    when: colour
  - family: [alpha.mean, alpha.lowpass, alpha.highpass, gram.*]
solver: {name: lbfgs, steps: 200, match_histogram: true}
