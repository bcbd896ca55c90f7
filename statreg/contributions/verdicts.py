"""One family's figures, and what they mean."""

import math
from dataclasses import dataclass

from statreg.studies import Estimate
from statreg.studies.jobs import ERROR

REDUNDANT, ADDS, UNCLEAR = "redundant", "adds", "unclear"

_MOST_RATIO = 2
"""Of left to matched, in a redundant family. A copy doubles its original's weight, and so lowers
its error somewhat."""
_NEGLIGIBLE = 0.02  # of the error in noise
_MOST_LEFT = 0.25  # of the error in noise, in a family that counts as fixed
_ROUNDING = 1e-4


@dataclass(frozen=True)
class Contribution:
    """Errors are the family's own, and all figures are means over images."""

    family: str
    recipe: str
    noise: float
    """In the starting noise."""
    left: float
    """After a synthesis without it."""
    matched: float
    """After one with it."""
    score: str
    without: float
    including: float
    change: Estimate
    """The score with it minus that without."""
    images: int

    @property
    def verdict(self) -> str:
        """Where matching changes little, either the others fix it or nothing does."""
        removed, least = self.left - self.matched, max(_NEGLIGIBLE * self.noise, _ROUNDING)
        if self.left > _MOST_RATIO * self.matched and removed > least:
            return ADDS
        return REDUNDANT if self.left <= max(_MOST_LEFT * self.noise, _ROUNDING) else UNCLEAR

    @property
    def sentence(self) -> str:
        if not self.images:
            return f"Nothing can be said of {self.family}: no image has both of its syntheses."
        errors = (
            f"Its error is {self.noise:.2g} in noise, {self.left:.2g} after a synthesis without "
            f"it, and {self.matched:.2g} with it."
        )
        opening = {
            REDUNDANT: f"{self.family} is redundant: the other statistics of {self.recipe} fix it "
            f"already. {errors}",
            ADDS: f"{self.family} adds something that the other statistics of {self.recipe} do not "
            f"fix. {errors}",
            UNCLEAR: f"It is unclear what {self.family} adds to {self.recipe}, since synthesis "
            f"hardly matches it even when told to. {errors} Try a greater weight, or more steps.",
        }
        return f"{opening[self.verdict]} {self._on_score}"

    @property
    def _on_score(self) -> str:
        change = self.change
        judge = "the error in all statistics" if self.score == ERROR else f"the score {self.score}"
        if math.isnan(change.high):
            return f"It changes {judge} by {change.mean:+.2g}; more images would give an interval."
        figures = (
            f"{change.mean:+.2g}, with a 95% interval of {change.low:+.2g} to {change.high:+.2g}"
        )
        if change.low <= 0 <= change.high:
            return f"By {judge} it makes no clear difference ({figures})."
        effect = "better" if change.high < 0 else "worse"
        return f"By {judge} it makes the syntheses {effect} ({figures})."

    def row(self) -> dict[str, object]:
        return {
            "family": self.family,
            "left": self.left,
            "matched": self.matched,
            "noise": self.noise,
            "verdict": self.verdict if self.images else UNCLEAR,
            "score": self.score,
            "score_without": self.without,
            "score_with": self.including,
            "change": self.change.mean,
            "ci_low": self.change.low,
            "ci_high": self.change.high,
            "images": self.images,
            "sentence": self.sentence,
        }
