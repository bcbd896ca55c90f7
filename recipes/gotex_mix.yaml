version: 1
description: Optimal transport of the finest patches and of VGG-19's four poolings.
terms:
  - {family: patch.pyramid, params: {scales: 1}}
  - {family: vgg.features, params: {layers: [pool1, pool2, pool3, pool4]}}
solver: {name: adam, steps: 300, learning_rate: 0.5}
