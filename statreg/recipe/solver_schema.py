"""The keys under a recipe's `solver`: the solver itself, its stages and their operators."""

from collections.abc import Callable
from typing import Annotated, Any, Self

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    NonNegativeInt,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)

from statreg.errors import located
from statreg.images import Range
from statreg.recipe.spec import OneOrMore, PixelMix, Spec, listed, named

_OPTIONAL = {
    *("gamut", "unbounded"),
    *("stages", "stages_with_start", "pixel_mix", "mask_edges", "keep_background", "terms"),
    *("operators", "start_operators", "finish_operators"),
}
"""Stored runs and study jobs are known by the written recipe, so these appear only when set."""


class OperatorSpec(Spec):
    """An operator is a name, or `{name: NAME}` with the operator's parameters."""

    model_config = ConfigDict(extra="allow")
    name: str


def _operators(data: Any) -> list[OperatorSpec]:
    return [
        one if isinstance(one, OperatorSpec) else OperatorSpec.parse(named(one))
        for one in listed(data)
    ]


Operators = Annotated[list[OperatorSpec], BeforeValidator(_operators)]
Wanted = Callable[[OperatorSpec], bool]

_HISTOGRAM = OperatorSpec(name="match_histogram")


class _WithOptionalKeys(Spec):
    @model_serializer(mode="wrap")
    def _serialized(self, usual: SerializerFunctionWrapHandler) -> dict[str, Any]:
        unset = {key for key in _OPTIONAL & set(type(self).model_fields) if not getattr(self, key)}
        return {key: value for key, value in usual(self).items() if key not in unset}


class ChangeSpec(Spec):
    """A stage's term changes the recipe's: it has a `family`, and `params` or a `weight`."""

    family: OneOrMore[str]
    params: dict[str, Any] = Field(default={})
    weight: float = Field(1.0, ge=0, allow_inf_nan=False)


def _changes(data: Any) -> list[ChangeSpec]:
    return [one if isinstance(one, ChangeSpec) else ChangeSpec.parse(one) for one in listed(data)]


class StageSpec(_WithOptionalKeys):
    """A stage is `{share: N}`, perhaps with `shrink`, `terms`, `operators` or `patches`."""

    share: int = Field(default=1, ge=0)
    shrink: int = Field(default=1, ge=1, le=64)
    patches: int | None = Field(default=None, ge=2, le=16)
    strength: float = Field(default=1.0, gt=0, le=1)
    unbounded: bool = False
    operators: Operators = Field(default=[])
    terms: Annotated[list[ChangeSpec], BeforeValidator(_changes)] = Field(default=[])

    @property
    def all_operators(self) -> list[OperatorSpec]:
        """With the one that `patches` and `strength` are short for."""
        if not self.patches:
            return self.operators
        short = {"name": "patch.transport", "side": self.patches, "strength": self.strength}
        return [OperatorSpec.parse(short), *self.operators]

    def keeping(self, wanted: Wanted) -> Self:
        """With only these of its operators."""
        kept: dict[str, Any] = {"operators": list(filter(wanted, self.operators))}
        if not (self.patches and wanted(self.all_operators[0])):
            kept |= {"patches": None, "strength": 1.0}
        return self.model_copy(update=kept)


def _stages(data: Any) -> list[StageSpec]:
    stages = []
    for number, stage in enumerate(listed(data), start=1):
        with located(f"stage {number}"):
            stages.append(StageSpec.parse(stage))
    stepping = [stage for stage in stages if stage.share]
    if stages and not stepping:
        raise ValueError("no stage takes any steps. Give one a 'share' above 0.")
    if stages and not stepping[-1].shrink == stages[-1].shrink == 1:
        raise ValueError("the last steps make the result. End with a stage that does not shrink.")
    if stages and stages[-1].unbounded:
        raise ValueError("the last stage makes the result. To free that, set 'range: none'.")
    return stages


class SolverSpec(_WithOptionalKeys):
    """A solver is a name, or `{name: NAME, steps: N}` with the solver's parameters."""

    model_config = ConfigDict(extra="allow")
    name: str = "lbfgs"
    steps: NonNegativeInt = 300
    range: Range = "exemplar"
    match_histogram: bool = False
    stages: Annotated[list[StageSpec], BeforeValidator(_stages)] = Field(default=[])
    # These share a mapping with the solver's own parameters, and `start` could be one of those.
    start_operators: Operators = Field(default=[])
    finish_operators: Operators = Field(default=[])
    stages_with_start: bool = False
    pixel_mix: PixelMix = None
    mask_edges: bool = False
    gamut: bool = False
    keep_background: bool = False

    @property
    def all_finish_operators(self) -> list[OperatorSpec]:
        """With the one that `match_histogram` is short for."""
        return [*self.finish_operators, *[_HISTOGRAM] * self.match_histogram]

    @property
    def placed_operators(self) -> list[tuple[int | str, OperatorSpec]]:
        """All, each with "start", its stage's number, or "finish"."""
        places: dict[int | str, list[OperatorSpec]] = {"start": self.start_operators}
        places |= {n: stage.all_operators for n, stage in enumerate(self.stages, start=1)}
        places["finish"] = self.all_finish_operators
        return [(place, operator) for place, own in places.items() for operator in own]

    def keeping(self, wanted: Wanted) -> Self:
        """With only these of its operators."""
        return self.model_copy(
            update={
                "start_operators": list(filter(wanted, self.start_operators)),
                "stages": [stage.keeping(wanted) for stage in self.stages],
                "finish_operators": list(filter(wanted, self.finish_operators)),
                "match_histogram": self.match_histogram and wanted(_HISTOGRAM),
            }
        )

    @model_validator(mode="before")
    @classmethod
    def _check_range(cls, data: dict[str, Any]) -> dict[str, Any]:
        bounds = data.get("range", "none")
        try:
            valid = bounds in ("exemplar", "none") or (
                not isinstance(bounds, str)
                and len(bounds) == 2
                and float(bounds[0]) < float(bounds[1])
            )
        except (TypeError, ValueError, KeyError):
            valid = False
        if not valid:
            raise ValueError(
                f"'range' should be exemplar, none or [low, high] with low < high, not {bounds!r}."
            )
        return data
