"""Ablation studies: a grid of images, conditions and seeds, run to a table."""

from statreg.studies.command import StudyResults, study
from statreg.studies.planning import Study, load_study
from statreg.studies.running import StudyRun, run_study
from statreg.studies.tables import ConditionSummary, Estimate, summarize

__all__ = [
    "ConditionSummary",
    "Estimate",
    "Study",
    "StudyResults",
    "StudyRun",
    "load_study",
    "run_study",
    "study",
    "summarize",
]
