"""The keys of a recipe, as the user writes them."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    NonNegativeInt,
    ValidationError,
    model_validator,
)

from statreg.errors import InputError, broken_rule, located, unknown_name

FORMAT_VERSION = 1
_MOST_TERMS = 1000

T = TypeVar("T")


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple | range) else [value]


def named(value: Any) -> Any:
    return {"name": value} if isinstance(value, str) else value


def _indexed(value: Any) -> Any:
    return {"index": value} if isinstance(value, list | tuple | range) else value


def _british(value: Any) -> Any:
    return (
        {"gray": "grey", "color": "colour"}.get(value, value) if isinstance(value, str) else value
    )


def _few_enough(terms: list[Any]) -> list[Any]:
    if len(terms) > _MOST_TERMS:
        raise ValueError(
            f"{len(terms):,} terms are over the limit of {_MOST_TERMS:,}. Join some with a glob or "
            "with 'select'."
        )
    return terms


def refuse_newer(kind: str, data: dict[str, Any], newest: int) -> dict[str, Any]:
    version = data.get("version")
    if isinstance(version, int) and version > newest:
        raise ValueError(
            f"{kind} format {version} is newer than this statreg, which reads format {newest}. "
            "Upgrade statreg."
        )
    return data


OneOrMore = Annotated[list[T], BeforeValidator(_listed), Field(min_length=1)]


class Spec(BaseModel):
    """A mapping that a user writes. Keys left empty take their defaults."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    @classmethod
    def unknown_key(cls, key: str) -> InputError:
        return unknown_name("key", key, cls.model_fields)

    @classmethod
    def parse(cls, data: Any) -> Self:
        """Validate, and word the first failure as one line."""
        if not isinstance(data, Mapping):
            raise InputError(f"expected `key: value` lines, not {data!r:.40}. {cls.__doc__}")
        try:
            return cls.model_validate({k: v for k, v in data.items() if v is not None})
        except ValidationError as error:
            # A misspelt key also makes the right one missing; the misspelling is the cause.
            failure = min(error.errors(), key=lambda failure: failure["type"] == "missing")
        key = ".".join(str(part) for part in failure["loc"] if not isinstance(part, int))
        if failure["type"] in ("extra_forbidden", "invalid_key"):
            raise cls.unknown_key(str(failure["loc"][-1]))
        if failure["type"] == "missing":
            raise InputError(f"the key {key!r} is missing. {cls.__doc__}")
        if failure["type"] == "value_error":
            raise InputError(failure["msg"].removeprefix("Value error, "))
        rule = broken_rule(failure["msg"])
        raise InputError(f"{key!r} {rule}, not {failure['input']!r:.40}.")


class DistanceSpec(Spec):
    """A distance is a name, or `{name: NAME}` with the distance's parameters."""

    model_config = ConfigDict(extra="allow")
    name: str


class TermSpec(Spec):
    """A term is at least `{family: NAME}`."""

    family: OneOrMore[str]
    params: dict[str, Any] = {}
    weight: float = Field(1.0, ge=0, allow_inf_nan=False)
    distance: Annotated[DistanceSpec, BeforeValidator(named)] = DistanceSpec(name="l2")
    select: Annotated[dict[str, OneOrMore[Any]], BeforeValidator(_indexed)] = {}
    summary: bool = False
    when: Annotated[Literal["grey", "colour"] | None, BeforeValidator(_british)] = None

    @classmethod
    def unknown_key(cls, key: str) -> InputError:
        return unknown_name(
            "key", key, cls.model_fields, "A family's parameters go under 'params'."
        )


class StageSpec(Spec):
    """A stage is `{share: N}`, perhaps with `shrink`, `patches` and `strength`."""

    share: int = Field(1, ge=0)
    shrink: int = Field(1, ge=1, le=64)
    patches: int | None = Field(None, ge=2, le=16)
    strength: float = Field(1.0, gt=0, le=1)


def _stages(data: Any) -> list[StageSpec]:
    stages = []
    for number, stage in enumerate(_listed(data), start=1):
        with located(f"stage {number}"):
            stages.append(StageSpec.parse(stage))
    stepping = [stage for stage in stages if stage.share]
    if stages and not stepping:
        raise ValueError("no stage takes any steps. Give one a 'share' above 0.")
    if stages and not stepping[-1].shrink == stages[-1].shrink == 1:
        raise ValueError("the last steps make the result. End with a stage that does not shrink.")
    return stages


class SolverSpec(Spec):
    """A solver is a name, or `{name: NAME, steps: N}` with the solver's parameters."""

    model_config = ConfigDict(extra="allow")
    name: str = "lbfgs"
    steps: NonNegativeInt = 300
    range: Literal["exemplar", "none"] | tuple[float, float] = "exemplar"
    match_histogram: bool = False
    stages: Annotated[list[StageSpec], BeforeValidator(_stages)] = []

    def written(self) -> dict[str, Any]:
        """As plain data. Stored runs are known by it, and those without stages have no such key."""
        return self.model_dump(exclude=None if self.stages else {"stages"})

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


class RecipeSpec(Spec):
    """A recipe is at least `terms: [{family: NAME}]`."""

    version: int = Field(1, ge=1, le=FORMAT_VERSION)
    description: str = ""
    extends: Annotated[list[str], BeforeValidator(_listed)] = []
    terms: Annotated[list[Any], AfterValidator(_few_enough)] = []
    solver: Annotated[dict[str, Any], BeforeValidator(named)] = {}

    @classmethod
    def unknown_key(cls, key: str) -> InputError:
        if key in SolverSpec.model_fields.keys() - {"name"}:
            return InputError(f"unknown key {key!r}. Put it under 'solver'.")
        return super().unknown_key(key)

    @model_validator(mode="before")
    @classmethod
    def _check_version(cls, data: dict[str, Any]) -> dict[str, Any]:
        return refuse_newer("recipe", data, FORMAT_VERSION)
