version: 1
description: What studies of format 1 mean by `default_deep`.
extends: default_2.yaml
terms:
  - family: timm.gram
    params: &network {network: resnet50.a1_in1k, padding: circular, layers: act1}
  - {family: timm.gram, params: {<<: *network, layers: layer1}, weight: 0.1}
  - {family: timm.gram, params: {<<: *network, layers: layer2}, weight: 0.03}
  - {family: timm.gram, params: {<<: *network, layers: layer3}, weight: 0.01}
  - {family: pixel.histogram, weight: 3}
solver:
  steps: 250
  stages:
    - shrink: 4
      share: 60
      terms: &four_levels
        - {family: alpha.*, params: {J: 4, sampling: per_level}}
        - {family: gram.*, params: {levels: 4}}
        - {family: [timm.gram, pixel.histogram], weight: 0}
    - shrink: 4
      share: 8
      terms: &two_levels
        - {family: alpha.*, params: {J: 2, sampling: per_level}}
        - {family: gram.*, params: {levels: 2}}
        - {family: [timm.gram, pixel.histogram], weight: 0}
      operators: &patches
        name: patch.transport
        side: 7
        rounds: 5
        targets: 16000
        components: 32
        learning_rate: 0.04
        mean_weight: 0.4
        taper: true
    - {shrink: 4, share: 8, terms: *two_levels, operators: *patches}
    - {shrink: 4, share: 8, terms: *two_levels, operators: {<<: *patches, side: 6}}
    - shrink: 2
      share: 8
      terms: &three_levels
        - {family: alpha.*, params: {J: 3, sampling: per_level}}
        - {family: gram.*, params: {levels: 3}}
        - {family: [timm.gram, pixel.histogram], weight: 0}
      operators: {<<: *patches, side: 12, stride: 3, rounds: 6}
    - {shrink: 2, share: 8, terms: *three_levels, operators: {<<: *patches, side: 9, rounds: 4}}
    - {shrink: 2, share: 8, terms: *three_levels, operators: {<<: *patches, side: 8, rounds: 4}}
    - share: 10
      terms: *four_levels
      operators: &sharp {<<: *patches, side: 16, stride: 4, rounds: 3, sharpness: 1}
    - {share: 10, terms: *four_levels, operators: {<<: *sharp, side: 12, stride: 3}}
    - {share: 10, terms: *four_levels, operators: {<<: *sharp, side: 8, stride: 2, rounds: 2}}
    - {share: 12, terms: *four_levels, operators: {<<: *sharp, side: 5, stride: 2, rounds: 2}}
    - share: 100
      terms:
        - {family: alpha.*, weight: 0}
        - {family: gram.*, params: {levels: 3}, weight: 0.05}
