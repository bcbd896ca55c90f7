version: 1
description: Every key of format 1.
extends: top.yaml
terms:
  - {family: gram.marginal, weight: 2, distance: plain_l2}
  - {family: ps.marginal, params: {scales: 1}, select: {index: [0, 1]}, when: grey}
  - {family: patch.pyramid, params: {size: 2, scales: 1}, summary: true, select: {summary: mean}}
solver: {name: lbfgs, steps: 4, range: [0, 1], match_histogram: true, history: 3}
