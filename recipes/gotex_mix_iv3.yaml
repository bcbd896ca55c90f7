version: 1
description: Optimal transport of four scales of patches, and a tenth of Inception v3's.
terms:
  - family: patch.pyramid
  - family: inception.features
    weight: 0.1
    params:
      layers: [Conv2d_1a_3x3, Conv2d_2b_3x3, Conv2d_4a_3x3, Mixed_5d]
      padding: circular
      margin: 1
solver: {name: adam, steps: 200, learning_rate: 1}
