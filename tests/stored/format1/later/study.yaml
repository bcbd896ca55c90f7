version: 1
images: ../gravel.png
recipe: default_1
steps: 2
patches: true
conditions: [full, {name: plain, recipe: {extends: default_1, solver: {stages: []}}}]
