"""One self-contained HTML page about an attribution, a study, or both."""

from statreg.report.page import save_report

__all__ = ["save_report"]
