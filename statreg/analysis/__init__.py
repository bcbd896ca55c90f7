"""Measuring images with a recipe, and keeping their statistics in files."""

from statreg.analysis.measuring import analyze
from statreg.analysis.writing import save_statistics
from statreg.composer.statistics_file import STATISTICS_SUFFIXES, load_statistics

__all__ = ["STATISTICS_SUFFIXES", "analyze", "load_statistics", "save_statistics"]
