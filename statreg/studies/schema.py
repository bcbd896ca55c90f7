"""The keys of a study, as the user writes them."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    FiniteFloat,
    NonNegativeInt,
    PositiveInt,
    model_validator,
)

from statreg.errors import InputError, located
from statreg.recipe import OneOrMore, PathText, Spec, listed, named, upgraded
from statreg.studies.displays import LINEAR, Display
from statreg.synthesis import output_size

FORMAT_VERSION = 2

RANKED = ("top", "bottom", "random", "code")
SERIES = ("naturalness", "mix")
MIXED = (*SERIES, "chimera", "chimera_each")
CHOICES = ("keep", "drop", "keep_each", "drop_each", *RANKED, *MIXED)


def _counted(value: Any) -> Any:
    return list(range(value)) if type(value) is int and value <= 10_000 else value


def _evenly_spaced(value: Any) -> Any:
    if type(value) is int and 2 <= value <= 1000:
        return [step / (value - 1) for step in range(value)]
    return listed(value)


def _inner(kind: type[Spec], key: str) -> BeforeValidator:
    """For a key that has keys of its own, or is switched on or off."""

    def parse(value: Any) -> Spec | None:
        with located(key):
            is_off = value is False or value is None
            return None if is_off else kind.parse({} if value is True else value)

    return BeforeValidator(parse)


def _pair(value: Any) -> Any:
    """A side, or WxH → (height, width)"""
    if match := re.fullmatch(r"(\d{1,9})(?: *x *(\d{1,9}))?", str(value)):
        return output_size((int(match[2] or match[1]), int(match[1])))
    raise ValueError(f"'size' takes a side or width x height, such as 320x240, not {value!r:.40}.")


def _texts(value: Any) -> Any:
    return [str(one) for one in (value if isinstance(value, list) else [value])]


Sizes = Annotated[list[str], BeforeValidator(_texts), Field(min_length=1)]
Levels = Annotated[list[FiniteFloat], BeforeValidator(_evenly_spaced), Field(min_length=1)]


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
    naturalness: Levels | None = None
    mix: Levels | None = None
    chimera: OneOrMore[str] | None = None
    chimera_each: OneOrMore[str] | None = None
    partner: OneOrMore[PathText] | None = None
    families: OneOrMore[str] | None = None
    level: FiniteFloat | None = None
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
        self._check_mixing()
        return self

    def _check_mixing(self) -> None:
        if self.choice == "naturalness" and self.partner:
            raise ValueError("'naturalness' leads to the image's own noise. Drop 'partner'.")
        if self.choice in MIXED[1:] and not self.partner:
            raise ValueError(
                f"{self.choice!r} needs a second texture. Name an image under 'partner', or write "
                "'partner: noise' for each image's own spectral noise."
            )
        if self.choice in RANKED and self.partner:
            raise ValueError(
                f"{self.choice!r} takes no 'partner'. Prune to a recipe, and mix that."
            )
        if self.families and self.choice not in SERIES:
            raise ValueError("'families' goes with mix or naturalness. Drop it.")
        if self.level is not None and self.choice in SERIES:
            raise ValueError(f"{self.choice!r} gives the levels itself. Drop 'level'.")


class ScoreSpec(Spec):
    """A score is a name, or `{name: NAME}` with the score's parameters."""

    model_config = ConfigDict(extra="allow")
    name: str


class ApertureSpec(Spec):
    """An aperture is `true`, or such as `{diameter: 200, edge: 20}`, in pixels."""

    diameter: Annotated[FiniteFloat, Field(ge=2)] | None = None
    edge: Annotated[FiniteFloat, Field(ge=0)] | None = None


class StimuliSpec(Spec):
    """Stimuli are such as `{mean: 0.5, contrast: 0.3, aperture: true}`."""

    mean: Annotated[float, Field(gt=0, lt=1)] | None = None
    contrast: Annotated[FiniteFloat, Field(gt=0)] | None = None
    aperture: Annotated[ApertureSpec | None, _inner(ApertureSpec, "aperture")] = None
    depth: Literal[8, 16] = 8
    display: Annotated[Display, _inner(Display, "display")] = LINEAR


class StudySpec(Spec):
    """A study is at least `images: FOLDER` and `conditions: [full, {drop: FAMILY}]`."""

    version: int = Field(1, ge=1, le=FORMAT_VERSION)
    description: str = ""
    images: OneOrMore[PathText] | None = None
    mask: PathText | None = None
    crop: PositiveInt | None = None
    resize: PositiveInt | None = None
    grey: bool = False
    decode: Annotated[Display | None, _inner(Display, "decode")] = None
    recipe: PathText | dict[str, Any] | None = None
    attribution: PathText | None = None
    conditions: OneOrMore[Any]
    baseline: Annotated[str, BeforeValidator(str)] | None = None
    seeds: Annotated[list[NonNegativeInt], BeforeValidator(_counted), Field(min_length=1)] = Field(
        default=[0]
    )
    steps: NonNegativeInt | None = None
    size: Annotated[tuple[int, int], BeforeValidator(_pair)] | None = None
    patches: bool | None = None
    stimuli: Annotated[StimuliSpec | None, _inner(StimuliSpec, "stimuli")] = None
    scores: OneOrMore[Annotated[ScoreSpec, BeforeValidator(named)]] | None = None

    @model_validator(mode="before")
    @classmethod
    def _check_version(cls, data: dict[str, Any]) -> dict[str, Any]:
        return upgraded("study", data, FORMAT_VERSION)
