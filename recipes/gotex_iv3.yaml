version: 1
description: Optimal transport between the features of three layers of Inception v3.
terms:
  - family: inception.features
solver: {name: adam, steps: 300, learning_rate: 0.5}
