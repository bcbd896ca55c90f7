"""All that shapes a synthesis or a training, as plain data."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from torch import Tensor

from statreg.composer import Mix
from statreg.composer.exemplars import digest_of
from statreg.recipe import Omission, Recipe, sentences
from statreg.registry import versions
from statreg.synthesis.plan import Plan

MIX_COPIES = "copying_in_mix"
"""A key of `identity`. A mix's checkpoint that lacks it has no stages with patches."""
UNITS = "units"
"""Another. A checkpoint that lacks it works in the exemplar's own."""
UNMET = "unmet"
"""A key of a record: sentences on the targets that the result misses, if there are any."""
CLIPPING = "clipping"
"""Another: a sentence, if the file that the result is `saved_as` would spoil its statistics."""


def as_asked(recipe: Recipe, mix: Mix, **settings: Any) -> dict[str, Any]:
    """What a checkpoint must share. The recipe stands alone, and images appear as digests."""
    return {
        "recipe": recipe.written([term.written() for term in recipe.terms(mix.shape)], mix.shape),
        **{
            name: digest_of([value]) if isinstance(value, Tensor) else value
            for name, value in settings.items()
        },
        "exemplars": [exemplar.digest for exemplar in mix.given],
        "weights": list(mix.shares),
        **({} if mix.pixel_mix is None else {"pixel_mix": list(mix.pixel_shares)}),
        "dtype": str(mix.like.dtype).removeprefix("torch."),
        "device": mix.like.device.type,
        "code": recipe.code(mix.shape) | mix.code,
        "versions": versions(),
    }


def identity(plan: Plan) -> dict[str, Any]:
    """`as_asked`, of a synthesis."""
    request = plan.request
    copies = any(operation.operator.copies_exemplar for operation in plan.operations)
    return as_asked(
        request.recipe,
        request.mix,
        seed=request.seed,
        steps=request.steps,
        size=list(request.size),
        start=request.start,
        periodic=request.periodic,
        add_smooth=request.add_smooth,
        **({} if request.units is None else {UNITS: request.units.flatten().tolist()}),
        **({"fixed_pixels": digest_of(vars(request.fixed).values())} if request.fixed else {}),
        **({MIX_COPIES: True} if copies and len(request.mix.members) > 1 else {}),
    )


def as_run(
    asked: Mapping[str, Any], omissions: Iterable[Omission], *, staged: bool, **more: Any
) -> dict[str, Any]:
    """For the record. Its recipe makes the result again, and lists stages only if any ran."""
    made = {key: value for key, value in asked.items() if key != MIX_COPIES}
    solver = {k: v for k, v in made["recipe"]["solver"].items() if staged or k != "stages"}
    recipe = {**made["recipe"], "solver": solver}
    return {**made, "recipe": recipe, **more, "left_out": sentences(omissions)}


def of_series(frames: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """The last frame's, with what ran in each, and a recipe that serves them all."""
    recipes = [frame["recipe"] for frame in frames]
    return {
        **frames[-1],
        "recipe": max(recipes, key=lambda recipe: "stages" in recipe["solver"]),
        **{key: line for frame in frames for key, line in frame.items() if key == CLIPPING},
        "ran": [frame["ran"] for frame in frames],
        "left_out": list(dict.fromkeys(line for frame in frames for line in frame["left_out"])),
        **({UNMET: unmet} if any(unmet := [frame.get(UNMET, []) for frame in frames]) else {}),
    }
