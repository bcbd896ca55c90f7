# statreg study v2.yaml --images TEXTURES -o v2
version: 1
description: Each texture in five steps from its spectral noise to its own statistics.
recipe: ps_projection
grey: true
size: 256
seeds: 3
conditions:
  - naturalness: [0, 0.25, 0.5, 0.75, 1]
stimuli:
  mean: 0.5
  contrast: 0.25
  aperture: {diameter: 256, edge: 32}
