"""One family's figures, and what they mean."""

import math
from dataclasses import dataclass

from statreg.studies import Estimate
from statreg.studies.jobs import ERROR

REDUNDANT, ADDS, UNCLEAR = "redundant", "adds", "unclear"

_MOST_RATIO = 1.5
"""Of left to matched, in a redundant family: any further weight lowers its error somewhat."""
_NEGLIGIBLE = 0.02  # of the error in noise
_MOST_LEFT = 0.1  # of the error in noise, in a family that counts as fixed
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
    partial: bool = False
    """Whether the recipe selects only some of its entries, which alone were judged."""
    original: str = ""
    """The family of the recipe of which it is a near copy, if any."""

    @property
    def verdict(self) -> str:
        """A copy in other units is only a greater weight, whatever that does to its error. Where
        matching changes little, either the others fix it or nothing does.
        """
        if self.original:
            return REDUNDANT
        removed, least = self.left - self.matched, max(_NEGLIGIBLE * self.noise, _ROUNDING)
        if self.left > _MOST_RATIO * self.matched and removed > least:
            return ADDS
        return REDUNDANT if self.left <= max(_MOST_LEFT * self.noise, _ROUNDING) else UNCLEAR

    @property
    def sentence(self) -> str:
        name = f"The selected part of {self.family}" if self.partial else self.family
        if not self.images:
            return f"{name} cannot be judged: no image has both of its syntheses."
        why = f", since it repeats {self.original}" * bool(self.original)
        opening = {
            REDUNDANT: f"{name} is redundant: the rest of {self.recipe} fixes it already{why}.",
            ADDS: f"{name} adds something that the rest of {self.recipe} does not fix.",
            UNCLEAR: f"{name} is not fixed by the rest of {self.recipe}, but matching it removes "
            "little of what is left, so it is unclear what it would add. Try a greater "
            "weight, or more steps.",
        }
        errors = (
            f"On {self.images} image{'s' * (self.images > 1)}, its error is {self.noise:.2g} in "
            f"noise, {self.left:.2g} after a synthesis without it, and {self.matched:.2g} with it."
        )
        return f"{opening[self.verdict]} {errors} {self._on_score}"

    @property
    def _on_score(self) -> str:
        change, by_error = self.change, self.score == ERROR
        judge = "the error of the other families" if by_error else f"the score {self.score}"
        if math.isnan(change.high):
            return f"It changes {judge} by {change.mean:+.2g}; more images would give an interval."
        figures = (
            f"{change.mean:+.2g}, with a 95% interval of {change.low:+.2g} to {change.high:+.2g}"
        )
        if change.low <= 0 <= change.high:
            return f"To {judge} it makes no clear difference ({figures})."
        if by_error:
            return f"It {'lowers' if change.high < 0 else 'raises'} {judge} ({figures})."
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
