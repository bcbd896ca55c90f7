# statreg study parts.yaml --images TEXTURES -o parts
version: 1
description: What each part of small_patches.yaml adds, and what two more families would.
recipe: ../small_patches.yaml
crop: 128
steps: 160
scores: [moments, dino, copied]
conditions:
  - full
  - {name: without ALPHA, drop: alpha.*}
  - {name: without Gram, drop: gram.*}
  - name: without patches
    recipe:
      extends: ../small_patches.yaml
      solver: {stages: [{shrink: 4, share: 60}, {shrink: 2, share: 150}, {share: 110}]}
  - {name: without stages, recipe: {extends: ../small_patches.yaml, solver: {stages: []}}}
  - {name: with histogram, recipe: {extends: ../small_patches.yaml, terms: [{family: pixel.histogram}]}}
  - {name: with spectrum, recipe: {extends: ../small_patches.yaml, terms: [{family: pixel.spectrum}]}}
