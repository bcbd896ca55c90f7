version: 1
description: The Gram matrices of four stages of a pretrained ResNet-18.
terms:
  - {family: timm.gram, params: {pooling: average, layers: act1}, weight: 8}
  - {family: timm.gram, params: {pooling: average, layers: layer1}, weight: 2}
  - {family: timm.gram, params: {pooling: average, layers: layer2}, weight: 0.25}
  - {family: timm.gram, params: {pooling: average, layers: layer3}, weight: 0.03}
  # The network's first layer has a stride, and cannot see the finest noise. These can.
  - {family: pixel.spectrum, params: {resolution: 16}, weight: 0.3}
  - {family: pixel.histogram, weight: 3}
solver: {name: lbfgs, steps: 500}
