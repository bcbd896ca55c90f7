# statreg study threshold.yaml --images TEXTURES -o series
version: 2
description: How natural must a texture be, to be told from noise with its spectrum?
recipe: ps_projection
decode: srgb
grey: true
size: 192
seeds: 3
conditions:
  - naturalness: [0, 0.1, 0.2, 0.4, 0.7, 1]
stimuli: {display: srgb, mean: 0.25, contrast: 0.35, aperture: true}
