# statreg study first.yaml --attribution ranking --images TEXTURES -o first
# It needs no network. With the extra `deep`, add `scores: dino`.
version: 1
description: What is lost with a few of the Gram entries, or without the correlations across levels?
crop: 128
steps: 60
conditions:
  - full
  - top: 2000
  - random: 2000
  - drop: gram.sub_Xlevel
