"""The keys of a recipe, as the user writes them."""

from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    PrivateAttr,
    model_validator,
)

from statreg.errors import InputError, unknown_name
from statreg.recipe.solver_schema import SolverSpec
from statreg.recipe.spec import OneOrMore, Spec, TermMix, listed, named, upgraded
from statreg.windows import MARGIN

FORMAT_VERSION = 2
_MOST_TERMS = 1000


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


class DistanceSpec(Spec):
    """A distance is a name, or `{name: NAME}` with the distance's parameters."""

    model_config = ConfigDict(extra="allow")
    name: str


class PoolingSpec(Spec):
    """A pooling is a name, or `{name: NAME}` with the pooling's parameters."""

    model_config = ConfigDict(extra="allow")
    name: str
    margin: int = Field(MARGIN, ge=0, le=1024)
    least_samples: float = Field(0, ge=0, allow_inf_nan=False)
    fingerprint: float | None = None


PoolingKeys = Annotated[dict[str, Any], BeforeValidator(named)]
"""Those of a `PoolingSpec`, or some of them, to change an inherited one."""


Tolerance = Annotated[float, Field(gt=0)] | None
"""Infinity is none, and so takes back an inherited one."""


class TermSpec(Spec):
    """A term is at least `{family: NAME}`."""

    family: OneOrMore[str]
    params: dict[str, Any] = Field(default={})
    weight: float = Field(1.0, ge=0, allow_inf_nan=False)
    distance: Annotated[DistanceSpec, BeforeValidator(named)] = DistanceSpec(name="l2")
    select: Annotated[dict[str, OneOrMore[Any]], BeforeValidator(_indexed)] = Field(default={})
    summary: bool = False
    pooling: PoolingKeys = Field(default={})
    mix: TermMix = None
    tolerance: Tolerance = None
    when: Annotated[Literal["grey", "colour"] | None, BeforeValidator(_british)] = None

    _origin: str = PrivateAttr("")
    _selector: str = PrivateAttr("")

    @property
    def origin(self) -> str:
        """Where it was written, or last changed by a recipe that extends its own."""
        return self._origin

    @property
    def selector(self) -> str:
        """Where its `select` was written."""
        return self._selector

    @property
    def only_sets_targets(self) -> bool:
        """Whether it says where a family's statistics are to go, and not which they are."""
        given = self.model_fields_set
        sets_targets = bool(given & {"mix", "tolerance"}) or self.distance.name == "apart"
        return sets_targets and not given & {"params", "select", "summary", "pooling"}

    def placed(self, origin: str, selector: str | None = None, /, **changes: Any) -> Self:
        copy = self.model_copy(update=changes)
        copy._origin, copy._selector = origin, selector or origin
        return copy

    @classmethod
    def unknown_key(cls, key: str) -> InputError:
        return unknown_name(
            "key", key, cls.model_fields, "A family's parameters go under 'params'."
        )


Fingerprint = Annotated[str, Field(pattern=r"^sha256:[0-9a-f]{12}$")]


def fingerprints(digests: Iterable[str]) -> list[str]:
    """Of files, by their SHA-256. They tell nothing of an image to one who does not have it."""
    return sorted({f"sha256:{digest[:12]}" for digest in digests})


class RecipeSpec(Spec):
    """A recipe is at least `terms: [{family: NAME}]`."""

    version: int = Field(1, ge=1, le=FORMAT_VERSION)
    description: str = ""
    extends: Annotated[list[str], BeforeValidator(listed)] = Field(default=[])
    terms: Annotated[list[Any], AfterValidator(_few_enough)] = Field(default=[])
    pooling: PoolingKeys = Field(default={})
    tolerance: Tolerance = None
    solver: Annotated[dict[str, Any], BeforeValidator(named)] = Field(default={})
    trained_on: Annotated[list[Fingerprint], BeforeValidator(listed)] = Field(default=[])

    @classmethod
    def unknown_key(cls, key: str) -> InputError:
        if key in SolverSpec.model_fields.keys() - {"name"}:
            return InputError(f"unknown key {key!r}. Put it under 'solver'.")
        if key == "mix":
            return InputError("unknown key 'mix'. Put it into a term, beside 'family'.")
        return super().unknown_key(key)

    @model_validator(mode="before")
    @classmethod
    def _check_version(cls, data: dict[str, Any]) -> dict[str, Any]:
        return upgraded("recipe", data, FORMAT_VERSION)
