# statreg study default_1.yaml --images TEXTURES -o default_1
version: 1
description: What each part of default_1 adds, and what two more families would.
recipe: default_1
crop: 128
steps: 160
scores: [moments, dino, copied]
conditions:
  - full
  - {name: without ALPHA, drop: alpha.*}
  - {name: without Gram, drop: gram.*}
  - name: without patches
    recipe:
      extends: default_1
      solver: {stages: [{shrink: 4, share: 60}, {shrink: 2, share: 150}, {share: 110}]}
  - {name: without stages, recipe: {extends: default_1, solver: {stages: []}}}
  - {name: with histogram, recipe: {extends: default_1, terms: [{family: pixel.histogram}]}}
  - {name: with spectrum, recipe: {extends: default_1, terms: [{family: pixel.spectrum}]}}
