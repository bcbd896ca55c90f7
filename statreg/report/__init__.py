"""The template, the style and the pictures of an HTML report. Each subject fills in its own part.

`page` and `figures` import Jinja and matplotlib, so they are imported only once a report is due.
"""

from statreg.storage.folders import FIGURES

REPORT = "report.html"
REPORT_FILES = REPORT, f"{FIGURES}/*.svg"
"""As globs."""
