# statreg attribute DATASET --pursuit 2000 -o ranking
# statreg study gram_pruning.yaml --attribution ranking --images TEXTURES -o gram_pruning
version: 1
description: Quality against set size for the pyramid Gram, beside the fair random control.
crop: 128
steps: 150
scores: [moments, dino]
conditions:
  - full
  - {top: [500, 1000, 2000], ranking: pursuit}
  - {name: top, top: [500, 1000, 2000, 5000], ranking: greedy}
  - random: [500, 1000, 2000, 5000]
  - {top: 2000, ranking: weight}
  - {top: 2000, ranking: plain_weight}
  - bottom: 2000
  - {bottom: 2000, ranking: pursuit}
  - code
