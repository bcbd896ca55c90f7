"""Reading and writing images, statistics, generators and histories."""

from statreg.files.exemplars import read_exemplars
from statreg.files.generators import GENERATOR_SUFFIXES, load_generator, save_generator
from statreg.files.history import HISTORY_SUFFIXES, save_history
from statreg.files.images import (
    IMAGE_SUFFIXES,
    Picture,
    check_fits,
    load_image,
    read_picture,
    save_image,
)
from statreg.files.statistics_reading import load_statistics
from statreg.files.statistics_writing import STATISTICS_SUFFIXES, analyze_files, save_statistics
from statreg.files.writing import check_output

__all__ = [
    "GENERATOR_SUFFIXES",
    "HISTORY_SUFFIXES",
    "IMAGE_SUFFIXES",
    "STATISTICS_SUFFIXES",
    "Picture",
    "analyze_files",
    "check_fits",
    "check_output",
    "load_generator",
    "load_image",
    "load_statistics",
    "read_exemplars",
    "read_picture",
    "save_generator",
    "save_history",
    "save_image",
    "save_statistics",
]
