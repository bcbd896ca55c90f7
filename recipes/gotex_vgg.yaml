version: 1
description: Optimal transport between the features of five layers of VGG-19.
terms:
  - family: vgg.features
solver: {name: adam, steps: 300, learning_rate: 0.5}
