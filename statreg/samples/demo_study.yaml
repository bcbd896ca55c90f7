version: 1
description: Do the statistics that tell generated textures apart serve two photographs as well?
images: [tissue.png, gravel.png]
crop: 128
steps: 80
conditions:
  - full
  - top: [500, 2000]
  - random: [500, 2000]
  - bottom: 2000
