# statreg attribute DATASET -o ranking
# statreg study gram_figure_3.yaml --attribution ranking --images TEXTURES -o figure_3
version: 1
description: >-
  Figure 3 of the pyramid Gram paper. Do a few thousand of the best entries, chosen as in the paper,
  synthesize as well as all of them, and better than Portilla and Simoncelli's model?
crop: 128
steps: 150
scores: [moments, dino]
conditions:
  - full
  - {top: [500, 2000, 5000], plain: true}
  - {random: [500, 2000, 5000], plain: true}
  - {recipe: ps}
