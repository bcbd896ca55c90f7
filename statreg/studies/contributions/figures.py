"""One family's figures, read from the finished study, and what they mean."""

import math
from dataclasses import dataclass, replace

import numpy as np

from statreg.attribution import Layout, near_copies, run_probes
from statreg.composer import Mix
from statreg.recipe import Term, load_recipe
from statreg.studies.contributions.design import Design
from statreg.studies.grid import Cell
from statreg.studies.jobs import ERROR, overall_error
from statreg.studies.running import StudyRun
from statreg.studies.tables import Comparison, judged
from statreg.synthesis import Request, complete
from statreg.verdicts import Estimate

REDUNDANT, ADDS, UNCLEAR = "redundant", "adds", "unclear"

_MOST_RATIO = 1.5
"""Of left to matched, in a redundant family: any further weight lowers its error somewhat."""
_MOST_LONE_RATIO = 2  # of a single synthesis each, which another seed changes more
_NEGLIGIBLE = 0.02  # of the error in noise
_MOST_LEFT = 0.1  # of the error in noise, in a family that counts as fixed
_ROUNDING = 1e-4

_PROBES = 32


@dataclass(frozen=True)
class Contribution:
    """Errors are the family's own, and all figures are means over images."""

    family: str
    recipe: str
    noise: float
    """In the starting noise."""
    left: Estimate
    """After a synthesis without it."""
    matched: Estimate
    """After one with it."""
    score: str
    without: float
    including: float
    change: Comparison
    """The score with it minus that without."""
    images: int
    partial: bool = False
    """Whether the recipe selects only some of its entries, which alone were judged."""
    original: str = ""
    """The family of the recipe of which it is a near copy, if any."""

    @property
    def verdict(self) -> str:
        """A copy in other units is only a greater weight, whatever that does to its error. Where
        matching changes little, either the others fix it or nothing does.
        """
        if self.original:
            return REDUNDANT
        left, matched = self.left.mean, self.matched.mean
        ratio = _MOST_RATIO if self.left.count > 1 else _MOST_LONE_RATIO
        if left > ratio * matched and left - matched > max(_NEGLIGIBLE * self.noise, _ROUNDING):
            return ADDS
        return REDUNDANT if left <= max(_MOST_LEFT * self.noise, _ROUNDING) else UNCLEAR

    @property
    def sentence(self) -> str:
        name = f"The selected part of {self.family}" if self.partial else self.family
        if not self.images:
            return f"{name} cannot be judged: no image has both of its syntheses."
        why = f", since it repeats {self.original}" * bool(self.original)
        opening = {
            REDUNDANT: f"{name} is redundant: the rest of {self.recipe} fixes it already{why}.",
            ADDS: f"{name} adds something that the rest of {self.recipe} does not fix.",
            UNCLEAR: f"{name} is not fixed by the rest of {self.recipe}, but matching it removes "
            "little of what is left, so it is unclear what it would add. Try a greater "
            "weight, or more steps or images.",
        }
        errors = (
            f"On {self.images} image{'s' * (self.images > 1)}, its error is {self.noise:.2g} in "
            f"noise, {self.left.mean:.2g} after a synthesis without it, and "
            f"{self.matched.mean:.2g} with it."
        )
        return f"{opening[self.verdict]} {errors} {self._on_score}"

    @property
    def _on_score(self) -> str:
        change, verdict, by_error = self.change.difference, self.change.verdict, self.score == ERROR
        judge = "the error of the other families" if by_error else f"the score {self.score}"
        if math.isnan(change.high):
            return f"It changes {judge} by {change.mean:+.2g}; more images would give an interval."
        figures = (
            f"{change.mean:+.2g}, with a 95% interval of {change.low:+.2g} to {change.high:+.2g}"
        )
        if not verdict.differs:
            doubt = verdict.doubt("{:.2g}".format, "images" if self.images > 1 else "seeds")
            return f"To {judge} it makes no clear difference ({change.mean:+.2g}): {doubt}."
        if by_error:
            return f"It {verdict.named('lowers', 'raises')} {judge} ({figures})."
        return f"By {judge} it makes the syntheses {self.change.word} ({figures})."

    def row(self) -> dict[str, object]:
        return {
            "family": self.family,
            "left": self.left.mean,
            "matched": self.matched.mean,
            "noise": self.noise,
            "verdict": self.verdict if self.images else UNCLEAR,
            "score": self.score,
            "score_without": self.without,
            "score_with": self.including,
            "change": self.change.difference.mean,
            "ci_low": self.change.difference.low,
            "ci_high": self.change.difference.high,
            "images": self.images,
            "sentence": self.sentence,
            "left_low": self.left.low,
            "left_high": self.left.high,
            "matched_low": self.matched.low,
            "matched_high": self.matched.high,
            "effect": self.change.difference.effect,
            "p": self.change.verdict.p,
            "score_verdict": self.change.word,
        }


def contributions_of(design: Design, run: StudyRun) -> list[Contribution]:
    """The verdicts on the score allow for the number of families."""
    found = [_contribution(family, design, run) for family in design.families]
    changes = judged([one.change for one in found])
    return [replace(one, change=change) for one, change in zip(found, changes, strict=True)]


def _contribution(family: str, design: Design, run: StudyRun) -> Contribution:
    """Over the images and seeds that have both of its syntheses."""
    metric, names, images = run.metrics[0], design.pair(family), set(run.study.judged)
    finished = (c for c in run.cells if c.exemplar in images and c.record and not c.missing)
    cells = {(cell.condition.name, cell.exemplar.digest, cell.seed): cell for cell in finished}
    figures: dict[str, dict[tuple[str, int], float]] = {
        name: {} for name in ("noise", "left", "matched", "without", "including")
    }
    partial, original = False, None
    for key in dict.fromkeys((digest, seed) for _, digest, seed in cells):
        without, including = (cells.get((name, *key)) for name in names)
        if without and including and (terms := _terms(family, without, run)):
            figures["noise"][key] = _error_in_noise(terms, without)
            figures["left"][key] = _mean_error(terms, without.errors)
            figures["matched"][key] = _mean_error(terms, including.errors)
            others = [name for name, share in without.imposed.items() if share]
            figures["without"][key] = _score(metric, without, others)
            figures["including"][key] = _score(metric, including, others)
            partial |= all(term.entries is not None for term in terms)
            original = _original(terms, without) if original is None else original
    return Contribution(
        family=family,
        recipe=design.name,
        score=metric,
        change=Comparison.of(figures["including"], names[0], figures["without"]),
        partial=partial,
        original=original or "",
        images=len({digest for digest, _ in figures["left"]}),
        left=Estimate.of_errors(figures.pop("left")),
        matched=Estimate.of_errors(figures.pop("matched")),
        **{name: Estimate.of(values).mean for name, values in figures.items()},
    )


def _terms(family: str, cell: Cell, run: StudyRun) -> list[Term]:
    """A recipe may have one family in several terms, or in none for this kind of image."""
    assert cell.job
    return [term for term in run.study.recipe.terms(cell.job.shape) if term.family.name == family]


def _score(metric: str, cell: Cell, others: list[str]) -> float:
    """The error is that of the other families alone: matching a family always lowers its own."""
    if metric != ERROR:
        return cell.values[metric]
    return overall_error({name: cell.errors[name] for name in others})


def _original(terms: list[Term], without: Cell) -> str:
    """The family whose entries move just as these do when faint noise is added to the exemplar."""
    assert without.job
    written = [*without.job.recipe["terms"], *(term.written() for term in terms)]
    layout = Layout.of(load_recipe({"terms": written}), without.job.shape)
    moves = run_probes(
        [term.written() for term in layout.terms], without.job.exemplar[0], _PROBES, 0
    )
    entries = layout.entries(~layout.always_zero() & moves.any(0))
    names = [term.name for term in layout.terms]
    own = names[-len(terms) :]
    pairs = near_copies(moves[:, entries.ranked], entries.term[entries.ranked], names)
    originals = {copy: original for copy, original in pairs if original not in own}
    return originals[own[0]] if set(own) <= set(originals) else ""


def _mean_error(terms: list[Term], errors: dict[str, float]) -> float:
    return float(np.mean([errors[term.name] for term in terms]))


def _error_in_noise(terms: list[Term], cell: Cell) -> float:
    assert cell.exemplar.picture
    recipe = load_recipe({"terms": [term.written() for term in terms]})
    mix = Mix.of(cell.exemplar.picture.pixels, mask=cell.exemplar.picture.mask)
    request = Request.of(mix, recipe, seed=cell.seed, steps=0)
    return _mean_error(terms, complete(request, warn=lambda _: None).errors)
