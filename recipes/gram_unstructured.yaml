version: 1
description: The marginals, and pairs of bands that differ in several attributes.
terms:
  - family: [gram.marginal, gram.sub_*Xmulti]
solver: {name: lbfgs, steps: 1000}
