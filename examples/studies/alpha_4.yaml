# statreg attribute DATASET --recipe alpha_i --grey --pursuit 4% -o ranking
# statreg study alpha_4.yaml --attribution ranking --images TEXTURES -o alpha_4
version: 1
description: The 4% of ALPHA's entries that a pursuit picks, on whole images.
steps: 300
scores: [moments, dino]
conditions:
  - full
  - {top: 4%, ranking: pursuit}
  - random: 4%
