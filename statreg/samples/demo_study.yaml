version: 1
description: Which 1,000 statistics synthesize new textures best? Those that a pursuit picks, those that tell textures apart, or random ones?
crop: 128
steps: 60
conditions:
  - full
  - {name: pursuit, top: 1000, ranking: pursuit}
  - {name: InfoNCE, top: 1000, ranking: greedy}
  - random: 1000
