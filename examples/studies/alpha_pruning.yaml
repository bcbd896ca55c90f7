# statreg attribute DATASET --recipe alpha_i --grey --pursuit 4% -o ranking
# statreg study alpha_pruning.yaml --attribution ranking --images TEXTURES -o alpha_pruning
version: 1
description: Quality against set size for ALPHA, by pursuit, by InfoNCE and at random.
crop: 128
steps: 150
scores: [moments, dino]
conditions:
  - full
  - {top: [2%, 4%], ranking: pursuit}
  - top: [4%, 10%]
  - random: [2%, 4%, 10%]
