images: gravel.png
steps: 2
recipe: {extends: default, solver: {stages: []}}
conditions: [full]
