version: 1
description: ALPHA and the pyramid Gram matrix at all levels, with small patches.
terms:
  # Shapes are measured in grey. The other families, and the patches, carry the colours.
  - family: [alpha.i, alpha.mean]
    params: {grey: true}
  - family: [alpha.lowpass, alpha.highpass, gram.*]
solver:
  name: lbfgs
  steps: 320
  match_histogram: true
  stages:
    - {shrink: 4, share: 60}
    - {shrink: 2, share: 50}
    - {shrink: 2, patches: 8, share: 20}
    - {shrink: 2, patches: 8, share: 20}
    - {shrink: 2, patches: 6, share: 20}
    - {shrink: 2, patches: 6, share: 20}
    - {shrink: 2, patches: 6, share: 20}
    - {patches: 11, share: 20}
    - {patches: 9, share: 20}
    - {patches: 7, share: 20}
    - {patches: 7, share: 20}
    - {patches: 5, share: 30}
    - {patches: 3, strength: 0.3, share: 0}
