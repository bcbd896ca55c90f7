version: 1
description: For filling holes, with pieces of their surroundings that go on from their edge.
terms:
  - family: gram.*
    params: {levels: 4}
solver:
  name: lbfgs
  steps: 0
  start_operators: [patch.fill]
  # Only if steps are asked for. They roughen the hole's edge, which patches smooth again.
  stages:
    - {share: 6}
    - {patches: 7}
    - {patches: 5}
    - {patches: 3, strength: 0.3, share: 0}
