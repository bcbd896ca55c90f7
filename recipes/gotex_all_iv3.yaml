version: 1
description: Optimal transport of patches, VGG-19 and Inception v3 together.
extends: gotex_all
terms:
  - {family: inception.features, weight: 0.1}
