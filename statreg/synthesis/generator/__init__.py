"""A feed-forward network that is trained once on a recipe, and then draws textures at once."""
