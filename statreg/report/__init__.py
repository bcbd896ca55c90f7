"""The template, the style and the pictures of an HTML report. Each subject fills in its own part.

`page` and `figures` import Jinja and matplotlib, so they are imported only once a report is due.
"""

REPORT = "report.html"
