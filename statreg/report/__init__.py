"""The template, the style and the pictures of an HTML report. Each subject fills in its own part.

Its modules import matplotlib and Jinja, so they are imported only once a report is due.
"""

REPORT = "report.html"
