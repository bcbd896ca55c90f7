"""A feed-forward network that is trained once on a recipe, and then draws textures at once."""

from statreg.generator.network import Generator, Origin
from statreg.generator.training import train

__all__ = ["Generator", "Origin", "train"]
