"""Measuring images with a recipe, and keeping their statistics in files."""

from statreg.analysis.format import STATISTICS_SUFFIXES
from statreg.analysis.measuring import analyze
from statreg.analysis.reading import load_statistics
from statreg.analysis.writing import save_statistics

__all__ = ["STATISTICS_SUFFIXES", "analyze", "load_statistics", "save_statistics"]
