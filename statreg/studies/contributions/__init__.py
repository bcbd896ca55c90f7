"""What a family adds to a recipe: a study of syntheses with it and without, and its verdict."""
