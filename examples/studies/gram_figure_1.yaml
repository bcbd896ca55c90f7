# statreg study gram_figure_1.yaml --images TEXTURES -o figure_1
version: 1
description: >-
  Figure 1 of the pyramid Gram paper. Do the structured families, whose two channels differ in one
  attribute, synthesize worse than the unstructured ones?
recipe: gram
crop: 128
steps: 150
scores: [moments, dino]
conditions:
  - full
  - {name: structured, recipe: gram_structured}
  - {name: unstructured, recipe: gram_unstructured}
  - {name: sub_Xori, keep: [gram.marginal, gram.sub_Xori]}
  - {name: sub_Xcolor, keep: [gram.marginal, gram.sub_Xcolor]}
  - {name: sub_Xlevel, keep: [gram.marginal, gram.sub_Xlevel]}
  - {name: sub_Xmulti, keep: [gram.marginal, gram.sub_Xmulti]}
  - {name: sub_magn_Xmulti, keep: [gram.marginal, gram.sub_magn_Xmulti]}
