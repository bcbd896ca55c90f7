version: 1
description: The foveated model without its statistics of magnitudes and phases together.
extends: foveated
terms:
  - {family: [ps.magnitude, ps.phase], weight: 0}
  - {family: ps.autocorrelation, select: {signal: lowpass}}
