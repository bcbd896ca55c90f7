"""Questions with a verdict: studies, contributions, comparisons and experiments."""

from statreg.studies.command import StudyResults, estimate_study, study
from statreg.studies.comparisons.command import compare
from statreg.studies.comparisons.differences import Differences
from statreg.studies.contributions.command import contribution, estimate_contribution
from statreg.studies.experiments.command import experiment
from statreg.studies.experiments.responses import ResponseResults, responses
from statreg.studies.forecast import Forecast
from statreg.studies.tables import Comparison, study_folder, summarize
