"""The keys of a study, as the user writes them."""

import os
from typing import Annotated, Any, Self

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    NonNegativeInt,
    PositiveInt,
    model_validator,
)

from statreg.errors import InputError
from statreg.recipe import OneOrMore, Spec
from statreg.recipe.spec import named, refuse_newer

FORMAT_VERSION = 1

CHOICES = ("keep", "drop", "keep_each", "drop_each", "top", "bottom", "random", "code")
RANKED = ("top", "bottom", "random", "code")


def _counted(value: Any) -> Any:
    return list(range(value)) if type(value) is int and value <= 10_000 else value


def _texts(value: Any) -> Any:
    return [str(one) for one in (value if isinstance(value, list) else [value])]


def _path_as_text(value: Any) -> Any:
    if hasattr(value, "shape"):
        raise ValueError("a study takes files, not arrays. Save each with statreg.save_image.")
    return os.fspath(value) if isinstance(value, os.PathLike) else value


PathText = Annotated[str, BeforeValidator(_path_as_text)]
Sizes = Annotated[list[str], BeforeValidator(_texts), Field(min_length=1)]


class ConditionSpec(Spec):
    """A condition is `full`, or such as `{drop: FAMILY}` or `{top: [500, 2000]}`."""

    name: Annotated[str, BeforeValidator(str)] | None = None
    recipe: PathText | dict[str, Any] | None = None
    keep: OneOrMore[str] | None = None
    drop: OneOrMore[str] | None = None
    keep_each: OneOrMore[str] | None = None
    drop_each: OneOrMore[str] | None = None
    top: Sizes | None = None
    bottom: Sizes | None = None
    random: Sizes | None = None
    code: bool = False
    ranking: str | None = None
    plain: bool = False
    blocks: bool = False

    @classmethod
    def parse(cls, data: Any) -> Self:
        """A choice that is left empty must not stand for the whole model."""
        spec = super().parse(data)
        if empty := [key for key in CHOICES if key in data and not getattr(spec, key)]:
            raise InputError(f"{empty[0]!r} chooses nothing. Give it a value, or write 'full'.")
        return spec

    @property
    def choice(self) -> str | None:
        return next((key for key in CHOICES if getattr(self, key)), None)

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if len(given := [key for key in CHOICES if getattr(self, key)]) > 1:
            raise ValueError(
                f"{given[0]!r} and {given[1]!r} are two conditions. Give each its own -."
            )
        if self.choice in RANKED and self.recipe:
            raise ValueError(
                f"{self.choice!r} chooses from the attribution's recipe. Drop 'recipe'."
            )
        if self.choice not in RANKED and (self.ranking or self.plain):
            raise ValueError(
                "'ranking' and 'plain' go with top, bottom, random or code. Drop them."
            )
        if self.blocks and self.choice not in ("top", "bottom", "random"):
            raise ValueError("'blocks' goes with top, bottom or random. Drop it.")
        return self


class ScoreSpec(Spec):
    """A score is a name, or `{name: NAME}` with the score's parameters."""

    model_config = ConfigDict(extra="allow")
    name: str


class StudySpec(Spec):
    """A study is at least `images: FOLDER` and `conditions: [full, {drop: FAMILY}]`."""

    version: int = Field(1, ge=1, le=FORMAT_VERSION)
    description: str = ""
    images: OneOrMore[PathText] | None = None
    mask: PathText | None = None
    crop: PositiveInt | None = None
    grey: bool = False
    recipe: PathText | dict[str, Any] | None = None
    attribution: PathText | None = None
    conditions: OneOrMore[Any]
    baseline: Annotated[str, BeforeValidator(str)] | None = None
    seeds: Annotated[list[NonNegativeInt], BeforeValidator(_counted), Field(min_length=1)] = Field(
        default=[0]
    )
    steps: NonNegativeInt | None = None
    patches: bool = True
    scores: OneOrMore[Annotated[ScoreSpec, BeforeValidator(named)]] | None = None

    @model_validator(mode="before")
    @classmethod
    def _check_version(cls, data: dict[str, Any]) -> dict[str, Any]:
        return refuse_newer("study", data, FORMAT_VERSION)
