version: 2
description: The stages of `default`, and then the Gram matrices of a pretrained ResNet-50 and VGG-16.
extends: default
terms:
  - family: timm.gram
    params: &resnet {network: resnet50.a1_in1k, padding: circular, layers: act1}
  - {family: timm.gram, params: {<<: *resnet, layers: layer1}, weight: 0.1}
  - {family: timm.gram, params: {<<: *resnet, layers: layer2}, weight: 0.03}
  - {family: timm.gram, params: {<<: *resnet, layers: layer3}, weight: 0.01}
  - {family: pixel.histogram, weight: 3}
  - family: vgg.gram
    params: &vgg {network: vgg16, padding: circular, layers: [conv1_1, pool1]}
    weight: 2
  - {family: vgg.gram, params: {<<: *vgg, layers: pool2}, weight: 0.5}
  - {family: vgg.gram, params: {<<: *vgg, layers: pool3}, weight: 0.125}
  - {family: vgg.gram, params: {<<: *vgg, layers: pool4}, weight: 0.03}
solver:
  steps: 244
  stages:
    - terms: {family: [timm.gram, vgg.gram, pixel.histogram], weight: 0}
      stages: inherited
    - share: 100
      terms:
        - {family: alpha.*, weight: 0}
        - {family: gram.*, params: {levels: 3}, weight: 0.05}
