"""What an attribution found, in sentences: for the head of its report, and for the terminal."""

from collections.abc import Iterator

import numpy as np

from statreg.attribution.results import (
    FAMILY,
    PURSUIT,
    Attribution,
    Classification,
    Findings,
    GroupAccuracy,
)
from statreg.storage import listing
from statreg.verdicts import Estimate, accuracies

_NAMED = 3  # families in a sentence


def summary_sentences(attribution: Attribution) -> Iterator[str]:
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
    recall, among = findings.accuracy.mean, findings.recall.among
    clear = findings.accuracy.low > (chance := 1 / among)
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
    credits = {g.name: g.total("shapley") for g in groups if g.total("shapley") > 0}
    shares = (f"{n} ({credits[n] / sum(credits.values()):.0%})" for n in [*credits][:_NAMED])
    line = f"The largest shares of the credit go to {listing(shares)}."
    best = max(groups, key=lambda group: group.alone or 0)
    if best.alone:
        share = f"{best.alone / total:.0%} " * bool(best.alone < total)
        line += f" On its own, {best.name} gets {share}as far as all together."
    return line


def _on_classes(findings: Findings, found: Classification) -> Iterator[str]:
    accuracy, chance = found.estimate, 1 / len(found.names)
    clear = accuracy.low > chance
    verb = "separate" if clear else "are not shown to separate"
    line = (
        f"The statistics of {_name(findings)} {verb} these {len(found.names)} classes: of a "
        f"class's held-out images they place {accuracy.mean:.0%} correctly "
        f"({_interval(accuracy)}), where chance is {chance:.0%}."
    )
    if not clear:
        doubt = accuracies.against_chance(accuracy, chance).doubt(_points)
        yield f"{line} Against chance {doubt}. Do not trust their ranking."
        return
    counts = np.array(found.confusion)
    mistakes = counts / counts.sum(1, keepdims=True) * (1 - np.eye(len(counts)))
    true, taken = np.unravel_index(mistakes.argmax(), mistakes.shape)
    if mistakes.any():
        line += (
            f" The commonest mistake is to take {found.names[true]} for {found.names[taken]} "
            f"({counts[true, taken]} of {counts[true].sum()})."
        )
    yield line
    if len(tested := {group.name: own for group, own in findings.tested_groups(FAMILY)}) > 1:
        yield _on_each_alone(tested)
        yield _on_what_each_adds(tested)


def _on_each_alone(tested: dict[str, GroupAccuracy]) -> str:
    (best, own), *others = tested.items()
    line = f"On its own, {best} does best, with {own.alone.mean:.0%} ({_interval(own.alone)})."
    if not (ties := [name for name, theirs in others if theirs.ranks[0] == 1]):
        return f"{line} Every other family is shown not to be the best."
    rivals = "any other family" if len(ties) == len(others) else listing(ties)
    return f"{line} Its rank cannot be told from that of {rivals}."


def _on_what_each_adds(tested: dict[str, GroupAccuracy]) -> str:
    verdicts = {name: own.verdict for name, own in tested.items()}
    shown = sorted((n for n, v in verdicts.items() if v.differs), key=lambda n: -verdicts[n].size)
    sizes = listing(f"{name} adds {_points(verdicts[name].size)}" for name in shown)
    lines = [f"To the accuracy of all other families, {sizes}."] * bool(shown)
    if rest := [verdict for verdict in verdicts.values() if not verdict.differs]:
        doubt = max(rest, key=lambda verdict: verdict.most).doubt(_points)
        lines.append(f"No {'other ' * bool(shown)}family is shown to add to the rest: {doubt}.")
    return " ".join(lines)


def _interval(accuracy: Estimate) -> str:
    return f"95% interval: {accuracy.low:.0%} to {accuracy.high:.0%}"


def _points(share: float) -> str:
    return f"{100 * share:.{int(abs(share) < 0.02)}f} points"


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
