version: 1
description: For filling holes, with pieces of their surroundings that go on from their edge.
terms:
  - family: gram.*
    params: {levels: 4}
solver: {name: lbfgs, steps: 0, start_operators: [patch.fill]}
