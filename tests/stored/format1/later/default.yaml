version: 1
images: ../gravel.png
recipe: default
steps: 2
conditions: full
