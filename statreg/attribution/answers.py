"""What an attribution found, in sentences: for the head of its report, and for the terminal."""

from collections.abc import Iterator

import numpy as np

from statreg.attribution.results import FAMILY, PURSUIT, Attribution, Classification, Findings
from statreg.report.wording import listing

_NAMED = 3  # families in a sentence


def answers(attribution: Attribution) -> Iterator[str]:
    findings = attribution.findings
    if findings.classification:
        yield from _on_classes(findings, findings.classification)
    else:
        yield _on_recall(findings)
    if findings.pursuit:
        yield from _on_pursuit(attribution)
    elif not findings.classification:
        yield (
            "This does not say which statistics a synthesis needs, which is another set. For that, "
            "attribute with a pursuit."
        )


def _name(findings: Findings) -> str:
    return "the recipe" if findings.recipe == "recipe" else findings.recipe


def _on_recall(findings: Findings) -> str:
    recall, among = float(np.mean(findings.recall.trained)), findings.recall.among
    chance = 1 / among
    clear = recall > chance + 2 * (chance * (1 - chance) / among) ** 0.5
    line = (
        f"The statistics of {_name(findings)} {'tell' if clear else 'are not shown to tell'} these "
        f"textures apart: given a crop of a new image, they find its image among {among} in "
        f"{recall:.0%} of cases, where chance is {chance:.1%}."
    )
    return f"{line} {_on_families(findings)}" if clear else f"{line} Do not trust their ranking."


def _on_families(findings: Findings) -> str:
    groups, total = findings.ranked_groups(FAMILY, "shapley"), np.mean(findings.game_value)
    if len(groups) == 1 or total <= 0:
        return ""
    shares = (f"{g.name} ({g.total('shapley') / total:.0%})" for g in groups[:_NAMED] if g.ranked)
    line = f"The largest shares of the credit go to {listing(shares)}."
    best = max(groups, key=lambda group: group.alone or 0)
    if best.alone:
        share = f"{best.alone / total:.0%} " * bool(best.alone < total)
        line += f" On its own, {best.name} gets {share}as far as all together."
    return line


def _on_classes(findings: Findings, found: Classification) -> Iterator[str]:
    accuracy, chance = float(np.mean(found.accuracy)), 1 / len(found.names)
    low, high = found.interval
    clear = low > chance
    verb = "separate" if clear else "are not shown to separate"
    line = (
        f"The statistics of {_name(findings)} {verb} these {len(found.names)} classes: of a "
        f"class's held-out images they place {accuracy:.0%} correctly (95% interval: {low:.0%} to "
        f"{high:.0%}), where chance is {chance:.0%}."
    )
    yield f"{line} {_on_families(findings) if clear else 'Do not trust their ranking.'}".rstrip()
    if not clear:
        return
    groups = findings.ranked_groups(FAMILY, "shapley")
    best = [max(groups, key=lambda g: g.by_class[n]).name for n in range(len(found.names))]
    classes = {
        name: [c for c, own in zip(found.names, best, strict=True) if own == name] for name in best
    }
    parts = "; ".join(f"{family} for {listing(own)}" for family, own in classes.items())
    line = f"The family that does most for each class: {parts}."
    counts = np.array(found.confusion)
    mistakes = counts / counts.sum(1, keepdims=True) * (1 - np.eye(len(counts)))
    true, taken = np.unravel_index(mistakes.argmax(), mistakes.shape)
    if mistakes.any():
        line += (
            f" The commonest mistake is to take {found.names[true]} for {found.names[taken]} "
            f"({counts[true, taken]} of {counts[true].sum()})."
        )
    yield line


def _on_pursuit(attribution: Attribution) -> Iterator[str]:
    findings, entries = attribution.findings, attribution.entries
    assert findings.pursuit
    picks, errors = attribution.picks(PURSUIT), findings.pursuit.errors
    if not len(picks):
        return
    counts = np.bincount(entries.term[picks], minlength=len(findings.terms))
    most = [n for n in np.argsort(-counts, kind="stable")[:_NAMED] if counts[n]]
    shares = listing(f"{findings.terms[n].name} ({counts[n] / len(picks):.0%})" for n in most)
    kept, guide = findings.pursuit.sizes[0], findings.pursuit.guide
    which = f"would lower the score {guide} most" if guide else "syntheses got most wrong"
    they = f"Added to the {kept:,} that are always kept, they" if kept else "They"
    yield (
        f"For synthesis, a pursuit picked the {len(picks):,} entries that {which}, chiefly from "
        f"{shares}. {they} took the typical error of an entry, picked or not, from "
        f"{errors[0]:.2g} to {errors[-1]:.2g} of its scale."
    )
    shared = np.isin(picks, attribution.picks("greedy")).mean()
    chance = len(picks) / (entries.ranked & ~entries.anchor).sum()
    task = "separate the classes" if findings.classification else "tell textures apart"
    yield (
        f"Of those entries, {shared:.0%} are also among the {len(picks):,} that best {task}; two "
        f"random sets would share {chance:.0%}. To prune for synthesis, use the pursuit, and let a "
        "study show how far it beats a random set."
    )
