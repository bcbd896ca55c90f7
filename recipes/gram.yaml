version: 1
description: The whole Gram matrix of a steerable pyramid.
terms:
  - family: gram.*
solver: {name: lbfgs, steps: 1000}
