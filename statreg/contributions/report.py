"""A contribution's report."""

from collections.abc import Sequence
from pathlib import Path

from statreg.contributions.verdicts import Contribution
from statreg.report.page import Page
from statreg.report.wording import listing
from statreg.studies import StudyRun
from statreg.studies.answers import on_design
from statreg.studies.jobs import ERROR
from statreg.studies.report import jobs_part, meaning_of


def save_report(run: StudyRun, found: Sequence[Contribution], folder: Path) -> None:
    title = f"The contribution of {listing((one.family for one in found), 2)} to {found[0].recipe}"
    metric = run.metrics[0]
    meaning = meaning_of(metric) + " The table leaves the family itself out." * (metric == ERROR)
    part = {**jobs_part(run), "rows": found, "meaning": meaning}
    part["answers"] = [*(one.sentence for one in found), *on_design(run.study)]
    Page(folder).save(title, contribution=part)
