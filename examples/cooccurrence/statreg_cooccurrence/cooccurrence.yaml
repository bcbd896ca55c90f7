version: 1
description: Grey-level co-occurrence, with the pixels' spectrum and histogram.
terms:
  - family: glcm.soft
  - {family: pixel.spectrum, weight: 0.01}
  - family: pixel.histogram
solver: {name: lbfgs, steps: 150}
