version: 1
description: Portilla and Simoncelli's own algorithm, which imposes each statistic in turn.
terms:
  - family: [ps.marginal, ps.autocorrelation, ps.magnitude, ps.phase, ps.magnitude_mean]
  - family: [ps.real, ps.colour_*]
    when: colour
# The range of the pixels is one of the marginals.
solver: {name: ps_projection, steps: 50, range: none, gamut: true}
