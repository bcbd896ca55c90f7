version: 1
description: Optimal transport of four scales of patches, and a tenth of Inception v3's.
terms:
  - family: patch.pyramid
  - {family: inception.features, weight: 0.1}
solver: {name: adam, steps: 300, learning_rate: 0.5}
