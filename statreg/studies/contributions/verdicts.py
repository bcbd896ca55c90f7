"""One family's figures, and what they mean."""

import math
from dataclasses import dataclass

from statreg.studies.jobs import ERROR
from statreg.studies.tables import Comparison
from statreg.verdicts import Estimate

REDUNDANT, ADDS, UNCLEAR = "redundant", "adds", "unclear"

_MOST_RATIO = 1.5
"""Of left to matched, in a redundant family: any further weight lowers its error somewhat."""
_MOST_LONE_RATIO = 2  # of a single synthesis each, which another seed changes more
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
    left: Estimate
    """After a synthesis without it."""
    matched: Estimate
    """After one with it."""
    score: str
    without: float
    including: float
    change: Comparison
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
        left, matched = self.left.mean, self.matched.mean
        ratio = _MOST_RATIO if self.left.count > 1 else _MOST_LONE_RATIO
        if left > ratio * matched and left - matched > max(_NEGLIGIBLE * self.noise, _ROUNDING):
            return ADDS
        return REDUNDANT if left <= max(_MOST_LEFT * self.noise, _ROUNDING) else UNCLEAR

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
            "weight, or more steps or images.",
        }
        errors = (
            f"On {self.images} image{'s' * (self.images > 1)}, its error is {self.noise:.2g} in "
            f"noise, {self.left.mean:.2g} after a synthesis without it, and "
            f"{self.matched.mean:.2g} with it."
        )
        return f"{opening[self.verdict]} {errors} {self._on_score}"

    @property
    def _on_score(self) -> str:
        change, verdict, by_error = self.change.difference, self.change.verdict, self.score == ERROR
        judge = "the error of the other families" if by_error else f"the score {self.score}"
        if math.isnan(change.high):
            return f"It changes {judge} by {change.mean:+.2g}; more images would give an interval."
        figures = (
            f"{change.mean:+.2g}, with a 95% interval of {change.low:+.2g} to {change.high:+.2g}"
        )
        if not verdict.differs:
            doubt = verdict.doubt("{:.2g}".format, "images" if self.images > 1 else "seeds")
            return f"To {judge} it makes no clear difference ({change.mean:+.2g}): {doubt}."
        if by_error:
            return f"It {verdict.named('lowers', 'raises')} {judge} ({figures})."
        return f"By {judge} it makes the syntheses {self.change.word} ({figures})."

    def row(self) -> dict[str, object]:
        return {
            "family": self.family,
            "left": self.left.mean,
            "matched": self.matched.mean,
            "noise": self.noise,
            "verdict": self.verdict if self.images else UNCLEAR,
            "score": self.score,
            "score_without": self.without,
            "score_with": self.including,
            "change": self.change.difference.mean,
            "ci_low": self.change.difference.low,
            "ci_high": self.change.difference.high,
            "images": self.images,
            "sentence": self.sentence,
            "left_low": self.left.low,
            "left_high": self.left.high,
            "matched_low": self.matched.low,
            "matched_high": self.matched.high,
            "effect": self.change.difference.effect,
            "p": self.change.verdict.p,
            "score_verdict": self.change.word,
        }
