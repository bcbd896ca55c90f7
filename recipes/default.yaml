version: 2
description: Patch transport, ALPHA and the pyramid Gram matrix, from coarse to fine.
terms:
  # Shapes are measured in grey. The other families, and the patches, carry the colours.
  - family: [alpha.i, alpha.mean]
    params: {grey: true}
  - family: [alpha.lowpass, alpha.highpass, gram.*]
solver:
  name: lbfgs
  steps: 144
  match_histogram: true
  mask_edges: true
  stages:
    # The spectrum brings stripes and lattices into line, and the steps lay the texture out.
    - shrink: 4
      share: 40
      operators: match_spectrum
      terms: &four_levels {family: [alpha.*, gram.*], params: {J: 4, levels: 4, sampling: per_level}}
    # Patches bring whole objects, and steps mend their blur. More levels would fix the exemplar's own layout.
    - operators:
        {name: patch.transport, targets: 16000, components: 32, dual_steps: 10, learning_rate: 0.04, mean_weight: 0.4, taper: true}
      stages:
        - shrink: 4
          share: 16
          operators: {rounds: 5}
          terms: {family: [alpha.*, gram.*], params: {J: 2, levels: 2, sampling: per_level}}
          stages: [operators: {side: 10}, operators: {side: 9}, operators: {side: 7}]
        - shrink: 2
          share: 16
          terms: {family: [alpha.*, gram.*], params: {J: 3, levels: 3, sampling: per_level}}
          stages: [operators: {side: 14, stride: 3, rounds: 6}, operators: {side: 10, rounds: 4}]
        - share: 12
          terms: *four_levels
          stages: [operators: {side: 8, rounds: 3}, operators: {side: 5}]
