"""Ablation studies: a grid of images, conditions and seeds, run to a table."""

from statreg.studies.command import StudyResults, estimate_study, study
from statreg.studies.forecast import Forecast
from statreg.studies.planning import Study, load_study
from statreg.studies.running import StudyRun, run_study
from statreg.studies.tables import ConditionSummary, summarize

__all__ = [
    "ConditionSummary",
    "Forecast",
    "Study",
    "StudyResults",
    "StudyRun",
    "estimate_study",
    "load_study",
    "run_study",
    "study",
    "summarize",
]
