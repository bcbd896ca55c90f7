version: 1
description: The Gram matrices of five layers of VGG-16, which is quicker than Gatys et al.'s VGG-19.
extends: gatys
terms:
  - {family: vgg.gram, params: {network: vgg16}}
