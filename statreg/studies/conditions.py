"""A study's conditions: each is a way of getting a recipe for an image."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import cache, partial
from pathlib import Path
from typing import Any

from statreg.attribution import Attribution, Pruning
from statreg.composer import follows_weights
from statreg.errors import InputError, unknown_name
from statreg.protocol import Shape
from statreg.recipe import (
    OperatorSpec,
    Recipe,
    SolverSpec,
    Term,
    Written,
    kind_of,
    operator_of,
    plain,
)
from statreg.studies.images import NOISE, Partner
from statreg.studies.schema import ConditionSpec

FULL = "full"

Chosen = Callable[[Term], bool]

_OWN = [1.0, 0.0]


@dataclass(frozen=True)
class Curve:
    """Conditions that differ only in their number of entries."""

    name: str
    random: bool
    plain: bool
    blocks: bool = False


@dataclass(frozen=True, eq=False)
class Condition:
    name: str
    recipe: Callable[[Shape, int], Written]
    """(the image's shape, the seed of a random draw) → a recipe as plain data"""
    curve: Curve | None = None
    size: int | None = None
    ablates: bool = True
    """Whether it is a part of some model, and so asks what the other statistics add."""
    partner: Partner | None = None
    """The second exemplar of every image."""
    level: float = math.nan
    """Its place in a series."""
    series: str = ""
    trained_on: frozenset[str] = frozenset()
    """As a recipe's."""

    def without_copying(self) -> "Condition":
        def recipe(shape: Shape, draw: int) -> Written:
            written = self.recipe(shape, draw)
            if not copying_operators(written["solver"]):
                return written
            settings = SolverSpec.parse(written["solver"]).keeping(lambda s: not _copies(s))
            return {**written, "solver": plain(settings.model_dump())}

        return replace(self, recipe=recipe)

    def control(self, others: Sequence["Condition"]) -> "Condition | None":
        """The random set of the same size, made in the same way, or else the fair one."""
        if self.curve is None or self.curve.random:
            return None
        draws = {
            (c.curve.plain, c.curve.blocks): c
            for c in others
            if c.curve and c.curve.random and c.size == self.size
        }
        return draws.get((self.curve.plain, self.curve.blocks)) or draws.get((False, False))


def copying_operators(solver: Written) -> list[str]:
    """The names of those that bring pieces of the exemplar into a synthesis."""
    placed = SolverSpec.parse(solver).placed_operators
    return list(dict.fromkeys(spec.name for _, spec in placed if _copies(spec)))


def _copies(spec: OperatorSpec) -> bool:
    return operator_of(spec).copies_exemplar


def whole(recipe: Recipe) -> Callable[[Shape, int], Written]:
    return _part(recipe, lambda _: True, keep=True)


def of_families(spec: ConditionSpec, recipe: Recipe) -> Iterator[Condition]:
    """The whole recipe, or some of its families."""
    if spec.choice is None:
        own = Path(spec.recipe).stem if isinstance(spec.recipe, str) else "recipe"
        name = spec.name or (own if spec.recipe else FULL)
        yield Condition(name, whole(recipe), ablates=recipe.is_partial)
        return
    verb, _, each = spec.choice.partition("_")
    for name, chosen in selections(recipe, getattr(spec, spec.choice), each=bool(each)):
        name = spec.name if spec.name and not each else f"{spec.name or verb} {name}"
        yield Condition(name, _part(recipe, chosen, keep=verb == "keep"))


def selections(
    recipe: Recipe, patterns: Sequence[str], *, each: bool = False
) -> Iterator[tuple[str, Chosen]]:
    """The terms that the patterns name, together or `each` on its own, with a name for them."""
    terms = [term for own in recipe.unselected.values() for term in own]
    for pattern in patterns:
        if not any(_matches(term, [pattern]) for term in terms):
            known = dict.fromkeys(term.name for term in terms)
            raise unknown_name(f"family of {recipe.name}:", pattern, known)
    if not each:
        yield " + ".join(patterns), partial(_matches, patterns=patterns)
        return
    for name in dict.fromkeys(term.name for term in terms if _matches(term, patterns)):
        yield name, partial(_is_called, name)


def of_ranking(spec: ConditionSpec, attribution: Attribution, file: Path) -> Iterator[Condition]:
    """Entries chosen from an attribution, or its code."""
    ways = [spec.ranking or "", "plain" * spec.plain, "blocks" * spec.blocks]
    way = f" ({', '.join(filter(None, ways))})" if any(ways) and not spec.name else ""
    if spec.code:
        recipe = Pruning(attribution, plain=spec.plain).code(str(file))
        yield Condition((spec.name or "code") + way, lambda *_: recipe)
        return
    order: Any = spec.choice
    pruning = Pruning(attribution, order, spec.ranking, spec.plain, blocks=spec.blocks)
    # One ranking serves all sizes of a curve.
    largest = max(map(pruning.count, getattr(spec, order)))
    pruning = replace(pruning, ranking=pruning.ranking_for(largest))
    curve = Curve((spec.name or order) + way, order == "random", spec.plain, spec.blocks)
    for amount in getattr(spec, order):
        size = len(pruning.chosen(amount))
        if spec.blocks:
            pruning.costs.warn_if_little_is_saved(pruning.chosen(amount))
        name = f"{spec.name or order} {amount}{way}"
        yield Condition(name, partial(_pruned, pruning, size), curve, size)


def _pruned(pruning: Pruning, size: int, shape: Shape, draw: int) -> Written:
    recipe = replace(pruning, seed=draw).entries(size)
    return {**recipe, "terms": [term for term in recipe["terms"] if term["when"] == kind_of(shape)]}


def _matches(term: Term, patterns: Sequence[str]) -> bool:
    names = term.name, term.family.name
    return any(name == one or fnmatchcase(name, one) for name in names for one in patterns)


def _is_called(name: str, term: Term) -> bool:
    return term.name == name


def _part(recipe: Recipe, chosen: Chosen, keep: bool) -> Callable[[Shape, int], Written]:
    @cache
    def written(shape: Shape) -> Written:
        terms = [term.written() for term in recipe.terms(shape) if keep == chosen(term)]
        if not terms:
            raise InputError("this condition leaves no statistic of this image.")
        return recipe.written(terms, shape)

    return lambda shape, _: written(shape)


def of_series(
    spec: ConditionSpec, recipe: Recipe, partners: Sequence[Partner]
) -> Iterator[Condition]:
    """A level of `mix` is the partner's share, and one of `naturalness` is the image's."""
    ((families, chosen),) = selections(recipe, spec.families or ["*"])
    if not spec.families:  # A term's own mix stays, as it does in an interpolation.
        chosen = follows_weights
    part = f" of {families}" if spec.families and not spec.name else ""
    for partner in partners or [NOISE]:
        other = f" with {partner.name}" if spec.mix and (len(partners) > 1 or not spec.name) else ""
        for level in spec.mix or spec.naturalness or []:
            weights = [1 - level, level] if spec.mix else [level, 1 - level]
            yield Condition(
                f"{spec.name or spec.choice} {level:.4g}{part}{other}",
                _mixed(recipe, chosen, weights),
                ablates=bool(spec.families),
                partner=partner,
                level=level,
                series=f"{spec.name or spec.choice}{part}{other}",
            )


def of_chimeras(
    spec: ConditionSpec, recipe: Recipe, partners: Sequence[Partner]
) -> Iterator[Condition]:
    patterns, each = spec.chimera or spec.chimera_each or [], bool(spec.chimera_each)
    for partner in partners:
        for families, chosen in selections(recipe, patterns, each=each):
            name = f"{families} from {partner.name}"
            if spec.name:
                name = f"{spec.name} {name}" if each or len(partners) > 1 else spec.name
            yield Condition(name, _mixed(recipe, chosen, _OWN[::-1]), partner=partner)


def with_partners(condition: Condition, partners: Sequence[Partner]) -> Iterator[Condition]:
    """For a recipe that says itself how to mix. One that does not takes the two equally."""
    for partner in partners:
        yield replace(condition, name=f"{condition.name} with {partner.name}", partner=partner)


def _mixed(recipe: Recipe, chosen: Chosen, weights: list[float]) -> Callable[[Shape, int], Written]:
    """Where only some terms are mixed, the others and the pixels stay the image's own."""

    def aimed(term: Term) -> Written:
        mix = weights if chosen(term) else _OWN if follows_weights(term) else term.spec.mix
        return replace(term, spec=term.spec.model_copy(update={"mix": mix})).written()

    @cache
    def written(shape: Shape) -> Written:
        terms = recipe.terms(shape)
        if not any(map(chosen, terms)):
            raise InputError(
                "nothing is left to mix: its families have no statistics of this image, or every "
                "term has a 'mix' of its own."
            )
        whole = recipe.written([aimed(term) for term in terms], shape)
        if not all(map(chosen, terms)):
            whole["solver"].setdefault("pixel_mix", _OWN)
        return whole

    return lambda shape, _: written(shape)
