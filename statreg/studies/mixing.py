"""The conditions that mix an image's statistics with a partner's: series and chimeras."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache

from statreg.composer import follows_weights
from statreg.errors import InputError
from statreg.protocol import Shape
from statreg.recipe import Recipe, Term, Written
from statreg.studies.conditions import Chosen, Condition, selections
from statreg.studies.partners import NOISE, Partner
from statreg.studies.schema import ConditionSpec

_OWN = [1.0, 0.0]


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
