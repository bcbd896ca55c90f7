version: 1
description: Do the statistics that tell textures apart also synthesize textures not trained on?
crop: 128
steps: 60
conditions:
  - full
  - top: [500, 2000]
  - random: [500, 2000]
