version: 1
description: The top 8 entries of recipe.
terms:
- family: gram.marginal
  when: grey
  select: [0, 1, 2]
- family: gram.sub_Xori
  params: {levels: 1}
  when: grey
  select: [0, 1, 5, 8, 13]
solver: {name: lbfgs, steps: 5, range: exemplar, match_histogram: false}
