"""The attributions of docs/findings.md: recall, the families, and how the rankings agree."""

from typing import get_args

import numpy as np
from scipy.stats import spearmanr

from benchmarks import data
from benchmarks.rows import Rows
from benchmarks.studies import RANKED, ranking_of, run_statreg
from statreg.attribution import load_attribution, summary_sentences
from statreg.attribution.results import FAMILY, Method

_ENDS = 500  # entries at either end of the paper's ranking


def recall(rounds: int) -> Rows:
    """Held-out recall@1, with the span over seeds"""
    yield "Recipe", "Training images", "Among", "Features", "Recall"
    for recipe in RANKED:
        findings = load_attribution(ranking_of(recipe)).findings
        sizes = str(len(findings.training)), str(findings.recall.among)
        for name, seeds in findings.recall.model_dump(exclude={"among"}).items():
            span = f" ({min(seeds):.3f} to {max(seeds):.3f})" if isinstance(seeds, list) else ""
            yield f"`{recipe}`", *sizes, name, f"{np.mean(seeds):.3f}{span}"


def rankings(rounds: int) -> Rows:
    """The families of `gram`, each figure with its rank (a weight's is per entry)"""
    attribution = load_attribution(ranking_of("gram"))
    findings, methods = attribution.findings, get_args(Method)
    orders = {method: findings.ranked_groups(FAMILY, method) for method in methods}
    names = np.array([term.name for term in findings.terms])
    owners = names[attribution.entries.term[attribution.order("plain_weight")]]
    shares = {"ranked": owners, f"top {_ENDS}": owners[:_ENDS], f"bottom {_ENDS}": owners[-_ENDS:]}
    for ranking in ("greedy", "pursuit"):
        shares[f"{ranking} picks"] = names[attribution.entries.term[attribution.picks(ranking)]]
    yield "Family", "Ranked entries", *methods, *(f"Of the {part}" for part in shares)
    for group in orders["shapley"]:
        yield (
            f"`{group.name}`",
            f"{group.ranked:,}",
            *(f"{group.total(m):.3f} ({orders[m].index(group) + 1})" for m in methods),
            *(f"{np.mean(part == group.name):.1%}" for part in shares.values()),
        )


def classes(rounds: int) -> Rows:
    """What `attribute --classes` says of the data set's own classes"""
    yield ("Answer",)
    if folder := data.dtd():
        output, cache = data.OUTPUT / "classes", ranking_of("gram") / "cache"
        run_statreg("attribute", folder, "--classes", "--cache", cache, "-o", output)
        yield from ((sentence,) for sentence in summary_sentences(load_attribution(output)))


def agreement(rounds: int) -> Rows:
    """The two weights of `gram`"""
    attribution = load_attribution(ranking_of("gram"))
    groups = [group for group in attribution.findings.groups if group.ranked]
    shapley = [group.total("shapley") for group in groups]
    yield (
        "Weight",
        "Ranked entries",
        "99th over 1st percentile",
        "Correlation of two seeds",
        f"Rank correlation with the Shapley values of {len(groups)} families",
        "Its picks that pursuit shares",
    )
    for method in ("weight", "plain_weight"):
        seeds = getattr(attribution.importance, method)
        low, high = np.percentile(seeds.mean(0), [1, 99])
        yield (
            f"`{method}`",
            f"{seeds.shape[1]:,} of {len(attribution.entries.term):,}",
            f"{high / low:.3g}",
            f"{np.corrcoef(seeds)[0, 1]:.2f}",
            f"{spearmanr(shapley, [group.total(method) for group in groups]).statistic:.2f}",
            f"{np.isin(attribution.picks(method), attribution.picks('pursuit')).mean():.0%}",
        )
