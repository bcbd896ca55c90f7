version: 1
description: What checkpoints and studies of format 1 mean by `default`, but for the oldest.
terms:
  # Shapes are measured in grey. The other families, and the patches, carry the colours.
  - family: [alpha.i, alpha.mean]
    params: {grey: true}
  - family: [alpha.lowpass, alpha.highpass, gram.*]
solver:
  name: lbfgs
  steps: 150
  match_histogram: true
  mask_edges: true
  # The first stage lays the texture out. Then large patches bring whole objects, and a few steps
  # mend their blur. More levels would fix the exemplar's own layout.
  stages:
    - shrink: 4
      share: 60
      terms: &four_levels
        - {family: alpha.*, params: {J: 4, sampling: per_level}}
        - {family: gram.*, params: {levels: 4}}
    - shrink: 4
      share: 8
      terms: &two_levels
        - {family: alpha.*, params: {J: 2, sampling: per_level}}
        - {family: gram.*, params: {levels: 2}}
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
      operators: {<<: *patches, side: 12, stride: 3, rounds: 6}
    - {shrink: 2, share: 8, terms: *three_levels, operators: {<<: *patches, side: 9, rounds: 4}}
    - {shrink: 2, share: 8, terms: *three_levels, operators: {<<: *patches, side: 8, rounds: 4}}
    - share: 10
      terms: *four_levels
      operators: &sharp {<<: *patches, side: 16, stride: 4, rounds: 3, sharpness: 1}
    - {share: 10, terms: *four_levels, operators: {<<: *sharp, side: 12, stride: 3}}
    - {share: 10, terms: *four_levels, operators: {<<: *sharp, side: 8, stride: 2, rounds: 2}}
    - {share: 12, terms: *four_levels, operators: {<<: *sharp, side: 5, stride: 2, rounds: 2}}
    - {share: 0, patches: 3, strength: 0.3}
