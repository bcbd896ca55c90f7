version: 1
terms: [{family: pixel.histogram}, {family: gram.marginal}]
solver:
  name: adam
  steps: 6
  match_histogram: true
  stages: [{shrink: 2}, {shrink: 2, patches: 4}, {patches: 3, strength: 0.5}]
