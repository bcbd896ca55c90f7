version: 1
images: gravel.png
attribution: attribution.safetensors
conditions: [full, {top: 8}, {random: 8}, {drop: gram.sub_Xori}]
scores: copied
