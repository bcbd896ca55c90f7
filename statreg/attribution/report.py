"""An attribution's part of a report."""

from typing import get_args

from statreg.attribution import plots
from statreg.attribution.results import Attribution, Method
from statreg.report.page import Part, svg


def attribution_part(attribution: Attribution) -> Part:
    findings, methods = attribution.findings, get_args(Method)
    rankings = {
        by: {method: findings.ranked_groups(by, method) for method in methods}
        for by in dict.fromkeys(group.by for group in findings.groups)
    }
    height = 2.2 + 0.17 * len(findings.terms)
    return {
        "findings": findings,
        "entries": attribution.entries,
        "rankings": rankings,
        "shares": svg(plots.shares, attribution),
        "weights": svg(plots.sorted_weights, attribution, height=height),
        "crops": attribution.embedding.training.size and svg(plots.crops, attribution, height=4.4),
    }
