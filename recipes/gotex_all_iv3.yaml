version: 1
description: Optimal transport of patches, VGG-19 and Inception v3 together.
extends: gotex_mix_iv3
terms:
  - family: vgg.features
solver: {steps: 300, learning_rate: 0.5}
