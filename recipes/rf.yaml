version: 1
description: The Gram matrix of 1,024 rectified random filters (Ustyuzhaninov et al.).
terms:
  - family: rf.gram
solver: {name: lbfgs, steps: 200}
