# statreg study default.yaml --images TEXTURES -o default
version: 1
description: What each part of the default recipe adds, and what two more families would.
recipe: default
crop: 128
steps: 160
scores: [moments, dino, copied]
conditions:
  - full
  - {name: without ALPHA, drop: alpha.*}
  - {name: without Gram, drop: gram.*}
  - name: without patches
    recipe:
      extends: default
      solver: {stages: [{shrink: 4, share: 60}, {shrink: 2, share: 150}, {share: 110}]}
  - {name: without stages, recipe: {extends: default, solver: {stages: []}}}
  - {name: with histogram, recipe: {extends: default, terms: [{family: pixel.histogram}]}}
  - {name: with spectrum, recipe: {extends: default, terms: [{family: pixel.spectrum}]}}
