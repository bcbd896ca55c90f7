"""A feed-forward network that is trained once on a recipe, and then draws textures at once."""

from statreg.generator.network import Generator, Origin
from statreg.generator.storage import GENERATOR_SUFFIXES, load_generator, save_generator
from statreg.generator.training import train

__all__ = ["GENERATOR_SUFFIXES", "Generator", "Origin", "load_generator", "save_generator", "train"]
