# statreg study ps_figure_7.yaml --images TEXTURES -o figure_7
version: 1
description: >-
  Figure 7 of Vacher and Briand's paper on the Portilla-Simoncelli model. What is lost without each
  group of statistics?
recipe: ps_projection
crop: 128
scores: [moments, dino]
conditions:
  - full
  - drop_each: [ps.marginal, ps.autocorrelation, ps.magnitude, ps.phase]
