version: 1
description: The whole Gram matrix, with zero padding. The result does not tile.
extends: gram
terms:
  - family: gram.*
    params: {boundary: zero}
