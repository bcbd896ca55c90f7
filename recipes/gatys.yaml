version: 1
description: The Gram matrices of five layers of VGG-19 (Gatys et al.).
terms:  # Weights fall as the square of the channel count, so that each layer counts alike.
  - {family: vgg.gram, params: {layers: [conv1_1, pool1]}}
  - {family: vgg.gram, params: {layers: pool2}, weight: 0.25}
  - {family: vgg.gram, params: {layers: pool3}, weight: 0.0625}
  - {family: vgg.gram, params: {layers: pool4}, weight: 0.015625}
solver: {name: lbfgs, steps: 500, match_histogram: true}
