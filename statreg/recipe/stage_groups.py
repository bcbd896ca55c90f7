"""Groups of stages, which say once what their members share. A loaded recipe has only stages."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

from statreg.errors import InputError, located
from statreg.recipe.solver_schema import StageSpec
from statreg.recipe.spec import listed, named

INHERITED = "inherited"
_MOST_STAGES = 1000
_MOST_DEPTH = 10

Keys = Mapping[str, Any]


def ungrouped(written: Any, inherited: Sequence[Keys]) -> list[Any]:
    """The stages in order. `inherited` are those of the recipe that this one extends."""
    stages = list(islice(_members(written, inherited, ()), _MOST_STAGES + 1))
    if len(stages) > _MOST_STAGES:
        raise InputError(f"this is over the limit of {_MOST_STAGES:,} stages. Join some.")
    return stages


def _members(written: Any, inherited: Sequence[Keys], groups: tuple[Keys, ...]) -> Iterator[Any]:
    """`groups` are those that they stand in, the innermost first."""
    if len(groups) > _MOST_DEPTH:
        raise InputError(f"groups of stages are nested over the limit of {_MOST_DEPTH} deep.")
    for one in listed(written):
        if isinstance(one, str) and one == INHERITED:
            if not inherited:
                raise InputError(
                    f"'{INHERITED}' stands for the stages of the recipe that this one extends, "
                    "but there are none. Leave it out."
                )
            yield from _members(inherited, inherited, groups)
        elif not isinstance(one, Mapping):
            yield one  # `StageSpec` says what is wrong with it.
        elif "stages" in (one := {k: v for k, v in one.items() if v is not None}):
            yield from _members(one.pop("stages"), inherited, (one, *groups))
        else:
            for group in groups:
                with located("a group of stages"):
                    one = _within(group, one)
            yield one


def _within(group: Keys, stage: Keys) -> dict[str, Any]:
    shared, own = (
        StageSpec.parse({k: v for k, v in keys.items() if k != "operators"})
        for keys in (group, stage)
    )
    operators = [named(one) for one in listed(group.get("operators", []))]
    for one in map(named, listed(stage.get("operators", []))):
        if operators and isinstance(operators[-1], Mapping) and _is_nameless(one):
            operators[-1] = {**operators[-1], **one}
        else:
            operators.append(one)
    return {
        **group,
        **stage,
        "share": shared.share * own.share,
        "shrink": shared.shrink * own.shrink,
        "terms": [*shared.terms, *own.terms],
        "operators": operators,
    }


def _is_nameless(operator: Any) -> bool:
    return isinstance(operator, Mapping) and "name" not in operator
