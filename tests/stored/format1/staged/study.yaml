version: 1
images: gravel.png
recipe: recipe.yaml
conditions: [full, {drop: gram.marginal}]
