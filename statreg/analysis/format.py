"""The header of a file of statistics. See docs/files.md."""

from typing import Any, Literal

from pydantic import BaseModel, Field, PositiveInt

from statreg.images import Depth
from statreg.storage import Kind

STATISTICS_SUFFIXES = (".safetensors", ".csv", ".npz")


class _Term(BaseModel):
    name: str
    family: str
    params: dict[str, Any]
    weight: float
    distance: dict[str, Any]
    summary: bool = False
    pooling: dict[str, Any] = {}
    mix: list[float] | str | None = None
    tolerance: float | None = None


class Header(BaseModel):
    format: Literal["statistics"]
    images: list[str] = Field(min_length=1)
    shapes: list[tuple[PositiveInt, PositiveInt, PositiveInt]]
    depths: list[Depth] = []
    encodings: list[dict[str, str]] = []
    periodic: bool = False
    framing: dict[str, Any] = {}
    terms: list[_Term]
    solver: dict[str, Any]
    categories: dict[str, list[str]] = {}


STATISTICS = Kind(
    "statistics", 1, Header, "Give a .safetensors or .npz file from `statreg analyze`."
)
