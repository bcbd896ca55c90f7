"""All that shapes a synthesis or a training, as plain data."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from torch import Tensor

from statreg.composer import Mix
from statreg.images import digest_of
from statreg.recipe import Omission, Recipe, omission_lines, versions
from statreg.synthesis.operations import Operation
from statreg.synthesis.plan import Plan
from statreg.synthesis.request import Request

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
        "pixel_mix": None if mix.pixel_mix is None else list(mix.pixel_shares),
        "dtype": str(mix.like.dtype).removeprefix("torch."),
        "device": mix.like.device.type,
        "code": recipe.code(mix.shape) | mix.code,
        "versions": versions(),
    }


def identity(request: Request) -> dict[str, Any]:
    """`as_asked`, of a synthesis."""
    return as_asked(
        request.recipe,
        request.mix,
        seed=request.seed,
        steps=request.steps,
        size=list(request.size),
        start=request.start,
        periodic=request.periodic,
        add_smooth=request.add_smooth,
        units=None if request.units is None else request.units.flatten().tolist(),
        fixed_pixels=request.fixed and digest_of(vars(request.fixed).values()),
    )


def as_run(
    asked: Mapping[str, Any], omissions: Iterable[Omission], *, staged: bool, **more: Any
) -> dict[str, Any]:
    """For the record. Its recipe makes the result again, and lists stages only if any ran."""
    solver = {k: v for k, v in asked["recipe"]["solver"].items() if staged or k != "stages"}
    recipe = {**asked["recipe"], "solver": solver}
    return {**asked, "recipe": recipe, **more, "left_out": omission_lines(omissions)}


def of_synthesis(
    asked: Mapping[str, Any], plan: Plan, taken: Mapping[int, int], inapplicable: Mapping[int, str]
) -> dict[str, Any]:
    """`as_run`, with the steps that each stage took and the operations that were left out."""
    reasons = {plan.operations[index]: why for index, why in inapplicable.items()}
    late = [Omission(one.spec.name, why, one.place) for one, why in reasons.items()]

    def applied(operations: Iterable[Operation]) -> list[dict[str, Any]]:
        return [operation.written() for operation in operations if operation not in reasons]

    stages = [
        {"size": list(s.size), "operators": applied(s.operations), "steps": taken.get(n, s.steps)}
        for n, s in enumerate(plan.stages[: max(taken) + 1])
    ]
    ran = {"start": applied(plan.start), "stages": stages, "finish": applied(plan.finish)}
    more = {"statistics_per_pixel": plan.density.per_pixel} if plan.density else {}
    return as_run(asked, [*plan.omissions, *late], staged=plan.is_staged, ran=ran, **more)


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
