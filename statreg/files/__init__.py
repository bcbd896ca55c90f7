"""Reading and writing images, statistics, generators, histories, recipes and tables."""

from statreg.files.exemplars import read_exemplars
from statreg.files.folders import content_digests, file_digest, files_under, printable
from statreg.files.framing import Framing
from statreg.files.generators import GENERATOR_SUFFIXES, load_generator, save_generator
from statreg.files.history import HISTORY_SUFFIXES, save_history
from statreg.files.images import (
    IMAGE_SUFFIXES,
    READABLE_SUFFIXES,
    Picture,
    check_fits,
    check_size,
    image_of,
    load_image,
    read_picture,
    save_image,
)
from statreg.files.recipes import RECIPE_SUFFIXES, save_recipe
from statreg.files.statistics_format import STATISTICS_SUFFIXES
from statreg.files.statistics_reading import load_statistics
from statreg.files.statistics_writing import save_statistics
from statreg.files.survey import analyze_files
from statreg.files.tables import save_table

__all__ = [
    "GENERATOR_SUFFIXES",
    "HISTORY_SUFFIXES",
    "IMAGE_SUFFIXES",
    "READABLE_SUFFIXES",
    "RECIPE_SUFFIXES",
    "STATISTICS_SUFFIXES",
    "Framing",
    "Picture",
    "analyze_files",
    "check_fits",
    "check_size",
    "content_digests",
    "file_digest",
    "files_under",
    "image_of",
    "load_generator",
    "load_image",
    "load_statistics",
    "printable",
    "read_exemplars",
    "read_picture",
    "save_generator",
    "save_history",
    "save_image",
    "save_recipe",
    "save_statistics",
    "save_table",
]
