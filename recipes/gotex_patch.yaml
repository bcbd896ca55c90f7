version: 1
description: Optimal transport between the 4 x 4 patches of four scales.
terms:
  - family: patch.pyramid
solver: {name: adam, steps: 150, learning_rate: 1}
