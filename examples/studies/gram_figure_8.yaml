# statreg attribute DATASET -o ranking
# statreg study gram_figure_8.yaml --attribution ranking --images TEXTURES -o figure_8
version: 1
description: >-
  Figure 8 of the pyramid Gram paper. Are the worst entries, chosen as in the paper, worse than a
  random set?
crop: 128
steps: 150
scores: [moments, dino]
conditions:
  - full
  - {bottom: [500, 2000, 5000], plain: true}
  - {random: [500, 2000, 5000], plain: true}
  # The plain bottom is all zeros. These keep the energies, and take only entries that vary.
  - {bottom: 2000, ranking: plain_weight}
  - random: 2000
