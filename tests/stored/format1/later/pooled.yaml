pooling: {name: grid, spacing: 16}
terms: [{family: gram.marginal}]
solver: {steps: 3}
