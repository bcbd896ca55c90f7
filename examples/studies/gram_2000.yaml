# statreg attribute DATASET --pursuit 2000 -o ranking
# statreg study gram_2000.yaml --attribution ranking --images TEXTURES -o gram_2000
version: 1
description: The best 2,000 entries of the pyramid Gram, on whole images.
steps: 300
scores: [moments, dino]
conditions:
  - full
  - {top: 2000, ranking: pursuit}
  - {name: top, top: 2000, ranking: greedy}
  - random: 2000
