version: 1
description: The marginals, and pairs of bands that differ in one attribute.
terms:
  - family: [gram.marginal, gram.sub_Xori, gram.sub_Xcolor, gram.sub_Xlevel, gram.sub_X*_eq]
solver: {name: lbfgs, steps: 1000}
