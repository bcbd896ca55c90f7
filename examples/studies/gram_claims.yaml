# statreg attribute DATASET -o ranking
# statreg study gram_claims.yaml --attribution ranking --images TEXTURES -o claims
version: 1
description: >-
  The conditions of Figures 1, 3 and 8 of the pyramid Gram paper on which its claims rest, with
  entries chosen as in the paper.
crop: 128
steps: 150
scores: [moments, dino]
conditions:
  - full
  - {name: structured, recipe: gram_structured}
  - {name: unstructured, recipe: gram_unstructured}
  - {top: [2000, 5000], plain: true}
  - {random: 2000, plain: true}
  - {bottom: 2000, plain: true}
  - {bottom: 2000, ranking: plain_weight}
  - random: 2000
  - {recipe: ps}
