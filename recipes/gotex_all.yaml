version: 1
description: Optimal transport of four scales of patches and five layers of VGG-19.
terms:
  - family: [patch.pyramid, vgg.features]
solver: {name: adam, steps: 300, learning_rate: 0.5}
