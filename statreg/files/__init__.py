"""Reading and writing images and statistics."""

from statreg.files.images import IMAGE_SUFFIXES, check_fits, load_image, read_picture, save_image
from statreg.files.statistics import STATISTICS_SUFFIXES, analyze_files, save_statistics
from statreg.files.writing import check_output

__all__ = [
    "IMAGE_SUFFIXES",
    "STATISTICS_SUFFIXES",
    "analyze_files",
    "check_fits",
    "check_output",
    "load_image",
    "read_picture",
    "save_image",
    "save_statistics",
]
