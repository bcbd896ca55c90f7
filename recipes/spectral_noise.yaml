version: 1
description: Phase-scrambled noise, with exactly the exemplar's amplitude spectrum.
# The operator does the work. The term is there to be reported.
terms:
  - family: pixel.spectrum
solver: {start_operators: [scramble_phase], steps: 0, range: none}
