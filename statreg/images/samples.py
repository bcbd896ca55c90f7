"""The photographs that ship with statreg. samples/CREDITS.md gives their sources."""

from enum import StrEnum
from pathlib import Path


class Sample(StrEnum):
    """256 × 256 px each. The tissue is in colour, and the others are grey."""

    GRAVEL = "gravel"
    GRASS = "grass"
    BRICK = "brick"
    TISSUE = "tissue"

    @property
    def path(self) -> Path:
        return Path(__file__).parents[1] / "samples" / f"{self.value}.png"
