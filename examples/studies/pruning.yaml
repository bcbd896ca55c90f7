# statreg attribute DATASET --recipe RECIPE -o ranking
# statreg study pruning.yaml --attribution ranking --images TEXTURES -o pruning
# The least share must hold the recipe's marginals and energies: raise it for a small recipe.
version: 1
description: Quality against set size, beside the fair random control.
crop: 128
steps: 150
scores: [moments, dino]
conditions:
  - full
  - {name: top, top: [2%, 5%, 10%, 20%], ranking: greedy}
  - random: [2%, 5%, 10%, 20%]
  - bottom: 10%
