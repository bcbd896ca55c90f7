"""Ablation studies: a grid of images, conditions and seeds, run to a table."""

from statreg.studies.planning import Study, load_study
from statreg.studies.running import Results, run_study
from statreg.studies.tables import Estimate, Summary, save_tables, summarize

__all__ = [
    "Estimate",
    "Results",
    "Study",
    "Summary",
    "load_study",
    "run_study",
    "save_tables",
    "summarize",
]
