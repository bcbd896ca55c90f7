extends: default_1
solver: {steps: 16}
