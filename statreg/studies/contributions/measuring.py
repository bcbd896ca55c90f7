"""One family's figures, read from the finished study."""

from dataclasses import replace

import numpy as np

from statreg.attribution import Layout, near_copies, run_probes
from statreg.composer import Mix
from statreg.recipe import Term, load_recipe
from statreg.studies.contributions.design import Design
from statreg.studies.contributions.verdicts import Contribution
from statreg.studies.grid import Cell
from statreg.studies.jobs import ERROR
from statreg.studies.running import StudyRun
from statreg.studies.tables import Comparison, judged
from statreg.synthesis import Request, Run
from statreg.verdicts import Estimate

_PROBES = 32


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
    return float(np.mean([cell.errors[name] ** 2 for name in others]) ** 0.5)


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
    return _mean_error(terms, Run(request, warn=lambda _: None).complete().errors)
