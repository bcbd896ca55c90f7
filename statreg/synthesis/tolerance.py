"""The errors that a recipe accepts, and whether an image keeps to them once it is saved."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Literal

import torch
from torch import Tensor

from statreg.composer import L2, Apart, asked_error
from statreg.errors import InputError
from statreg.images import Encoding
from statreg.protocol import Target
from statreg.recipe import Term
from statreg.storage import listing

Saving = Callable[[Tensor], Tensor]
"""An image → the same, as its file would give it back."""
SavedAs = Literal[8, 16, 32] | Saving | None

_APART = 0.1  # of the asked error: how near it a term must end, if it has no tolerance
_ROUNDING = 1.01  # between a term's part of the loss and its error


def saving(saved_as: SavedAs) -> Saving | None:
    if saved_as is None or callable(saved_as):
        return saved_as
    if saved_as not in (8, 16, 32):
        raise InputError(f"'saved_as' takes a depth of 8, 16 or 32 bits, not {saved_as!r:.40}.")
    encoding = Encoding(saved_as)
    return lambda image: torch.from_numpy(encoding.rounded(image.float().cpu().numpy()))


class Tolerances:
    """It is false if no term has one."""

    def __init__(self, terms: Sequence[Term], targets: Sequence[Target]) -> None:
        limits = {term.name: term.spec.tolerance for term in terms}
        self._limits = {t.name: limit for t in targets if (limit := limits[t.name])}
        self._unlimited = [t.name for t in targets if t.name not in self._limits]
        self._asked = {t.name: asked_error(t.distance) for t in targets}

    def __bool__(self) -> bool:
        return bool(self._limits)

    def may_be_met(self, targets: Sequence[Target], parts: Sequence[float]) -> bool:
        """By each term's part of a loss, which costs nothing, and under `l2` gives its error.

        That a term is far enough from its target is no reason to leave the others unmatched.
        """
        if self._unlimited and all(self._asked[name] for name in self._limits):
            return False
        return all(
            math.sqrt(part / t.weight / t.values.shape[1]) <= _ROUNDING * self._limits[t.name]
            for t, part in zip(targets, parts, strict=True)
            if t.name in self._limits and type(t.distance) in (L2, Apart)
        )

    def unfinished(self, errors: Mapping[str, float]) -> Iterator[str]:
        """For a run that has met its tolerances: on the terms without one that are worse off."""
        most = max(self._limits.values())
        worse = [n for n in self._unlimited if abs(errors[n] - self._asked[n]) > most]
        if worse:
            yield (
                "the run stopped at its tolerance, but terms without one are further off: "
                f"{listing(f'{name} ({errors[name]:.2g})' for name in worse)}. To match them too, "
                "give the whole recipe a 'tolerance'."
            )

    def missed(self, errors: Mapping[str, float]) -> dict[str, float]:
        """Those of the errors that are beyond their tolerance."""
        return {
            name: errors[name]
            for name, limit in self._limits.items()
            if not abs(errors[name] - self._asked[name]) <= limit
        }

    def sentences(self, errors: Mapping[str, float]) -> Iterator[str]:
        """On the terms that miss their tolerance, or the error that they are to be held at."""
        missed = self.missed(errors)
        over = [
            f"{name} ({error:.2g}, over {self._limits[name]:g})"
            for name, error in missed.items()
            if not self._asked[name]
        ]
        if over:
            yield f"the error misses its tolerance in {listing(over, len(over))}."
        for name, asked in self._asked.items():
            strays = name not in self._limits and abs(errors[name] - asked) > _APART * asked
            if asked and (strays or name in missed):
                yield (
                    f"{name} was to be held at an error of {asked:g}, but ends at "
                    f"{errors[name]:.3g}. Give it more weight or more steps, or ask for an error "
                    "that the other terms allow."
                )
