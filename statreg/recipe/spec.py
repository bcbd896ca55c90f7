"""Mappings that a user writes, in a recipe or a study, and the wording of their errors."""

import math
import os
from collections.abc import Mapping
from numbers import Real
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from statreg.errors import InputError, broken_rule, unknown_name
from statreg.storage import upgrades

T = TypeVar("T")

FOLLOWS = "weights"
"""In place of a list: the weights that the run is given."""

_LEAST_SUM = 1e-6  # of the largest weight

Weights = list[float] | Literal["weights"] | None


def listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple | range) else [value]


def named(value: Any) -> Any:
    return {"name": value} if isinstance(value, str) else value


def upgraded(kind: str, data: dict[str, Any], newest: int) -> dict[str, Any]:
    """A file that names no version is of the first."""
    version = data.get("version", 1)
    if isinstance(version, int) and version > newest:
        raise ValueError(
            f"{kind} format {version} is newer than this statreg, which reads format {newest}. "
            "Upgrade statreg."
        )
    return upgrades.recipe_2(data) if version == 1 else data


OneOrMore = Annotated[list[T], BeforeValidator(listed), Field(min_length=1)]


def _path_as_text(value: Any) -> Any:
    if hasattr(value, "shape"):
        raise ValueError("a study takes files, not arrays. Save each with statreg.save_image.")
    return os.fspath(value) if isinstance(value, os.PathLike) else value


PathText = Annotated[str, BeforeValidator(_path_as_text)]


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


def _checked(key: str, value: Any, least: float) -> Any:
    weights = value.tolist() if hasattr(value, "tolist") else value
    if weights is None or weights == FOLLOWS:
        return weights
    if not (
        isinstance(weights, list | tuple)
        and all(isinstance(w, Real) and not isinstance(w, bool) for w in weights)
        and all(math.isfinite(w) and w >= least for w in weights)
    ):
        kind = "a weight" if least else "a weight from 0 up"
        raise ValueError(
            f"{key!r} takes {kind} for each exemplar, such as [1, 0], or the word {FOLLOWS}, not "
            f"{value!r:.40}."
        )
    if not _LEAST_SUM * max(map(abs, weights), default=0) < sum(weights) < math.inf:
        raise ValueError(
            f"the weights of {key!r} are divided by their sum, so that must be above 0, unlike "
            f"that of {list(weights)!r:.40}."
        )
    return weights


PixelMix = Annotated[Weights, BeforeValidator(lambda value: _checked("pixel_mix", value, 0))]


TermMix = Annotated[Weights, BeforeValidator(lambda value: _checked("mix", value, -math.inf))]
