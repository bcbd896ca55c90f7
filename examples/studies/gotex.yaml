# statreg study gotex.yaml --images TEXTURES -o gotex
version: 2
description: Do patches with Inception beat patches alone, and patches with VGG, as "Beyond GOTEX" says?
recipe: gotex_mix_iv3
crop: 128
steps: 150
scores: [moments, dino, copied]
conditions:
  - full
  - {name: patches, recipe: gotex_patch}
  - name: patches and VGG-16
    recipe: {extends: gotex_all, terms: [{family: vgg.features, params: {network: vgg16}}]}
