images: gravel.png
steps: 2
conditions: [full]
