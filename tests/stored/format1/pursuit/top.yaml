# Written by statreg 0.1.0
version: 1
description: The top 6 entries of recipe, by pursuit.
terms:
- family: gram.marginal
  when: grey
  select: [0, 1, 2]
- family: gram.sub_Xori
  params: {levels: 1}
  when: grey
  select: [5, 13, 14]
solver: {name: lbfgs, steps: 300, range: exemplar, match_histogram: false}
