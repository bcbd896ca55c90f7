version: 2
description: An object's statistics as in the far periphery, on its plain background (Long et al.).
extends: foveated
pooling: {name: peripheral, scaling: 0.5, margin: 64, least_samples: 4}
solver: {steps: 150, keep_background: true}
