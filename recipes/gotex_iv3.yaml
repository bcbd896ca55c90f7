version: 1
description: Optimal transport between the features of four early layers of Inception v3.
terms:
  # The report's Mixed_6e and Mixed_7c draw coloured noise, and its zero padding bad borders.
  - family: inception.features
    params:
      layers: [Conv2d_1a_3x3, Conv2d_2b_3x3, Conv2d_4a_3x3, Mixed_5d]
      padding: circular
      margin: 1
  # The network's first layer has a stride, and cannot see a checkerboard. These can.
  - {family: patch.pyramid, params: {scales: 1}, weight: 2}
solver: {name: adam, steps: 200, learning_rate: 1}
