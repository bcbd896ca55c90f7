"""What a family adds to a recipe: a study of syntheses with it and without, and its verdict."""

from statreg.contributions.command import contribution, estimate_contribution

__all__ = ["contribution", "estimate_contribution"]
